#include "server/api/api_keys.h"

#include <openssl/sha.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <system_error>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

constexpr size_t kMaxKeyBytes = 1024;
constexpr absl::string_view kScheme = "Bearer ";

}  // namespace

ApiKeys::Digest ApiKeys::DigestOf(std::string_view key) {
  Digest digest{};
  // If a failure were ignored, every key would have the same digest and be accepted.
  if (SHA256(reinterpret_cast<const unsigned char*>(key.data()), key.size(), digest.data()) ==
      nullptr) {
    std::abort();
  }
  return digest;
}

absl::Status ApiKeys::Add(std::string_view key, Access access, const std::string& origin,
                          const Reach& reach) {
  if (key.empty() || key.size() > kMaxKeyBytes || !std::ranges::all_of(key, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s: an API key must be 1 to %d printable ASCII characters, without spaces",
                        origin, kMaxKeyBytes));
  }
  const Digest digest = DigestOf(key);
  const uint32_t number = 1U << 24 | digest[0] << 16 | digest[1] << 8 | digest[2];
  const Grant& grant = keys_.try_emplace(digest, Grant{access, reach, number}).first->second;
  if (grant.access != access)
    return absl::InvalidArgumentError(origin + ": this API key is both read-only and read-write");
  if (grant.reach != reach)
    return absl::InvalidArgumentError(origin +
                                      ": this API key was given before, with other patterns");
  if (own_key_.empty() && access == Access::kReadWrite && !reach.is_limited()) own_key_ = key;
  return absl::OkStatus();
}

absl::Status ApiKeys::AddFile(const std::string& path) {
  std::ifstream file(path);
  bool has_key = false;
  size_t number = 0;
  for (std::string line; std::getline(file, line);) {
    const std::string origin = absl::StrFormat("%s, line %d", path, ++number);
    const std::vector<std::string> words = absl::StrSplit(
        absl::StripPrefix(line, "\xEF\xBB\xBF"), absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || words[0].starts_with('#')) continue;
    if (words.size() < 2 || (words[0] != "read-write" && words[0] != "read-only")) {
      return absl::InvalidArgumentError(
          origin +
          R"(: a line must be "read-write KEY" or "read-only KEY", and may end in patterns)");
    }
    SVGDB_ASSIGN_OR_RETURN(const Reach reach,
                           At(origin + ": ", Reach::Of({words.begin() + 2, words.end()})));
    const Access access = words[0] == "read-only" ? Access::kReadOnly : Access::kReadWrite;
    SVGDB_RETURN_IF_ERROR(Add(words[1], access, origin, reach));
    has_key = true;
  }
  if (!file.eof()) {
    return absl::InvalidArgumentError(absl::StrFormat("cannot read the API keys in %s: %s", path,
                                                      std::generic_category().message(errno)));
  }
  if (!has_key) return absl::InvalidArgumentError(path + " holds no API key");
  return absl::OkStatus();
}

absl::StatusOr<const ApiKeys::Grant*> ApiKeys::Check(std::string_view authorization,
                                                     Access needed) const {
  static const Grant kEverything;
  if (keys_.empty()) return &kEverything;
  if (!absl::StartsWithIgnoreCase({authorization.data(), authorization.size()}, kScheme)) {
    return absl::UnauthenticatedError(
        "this server needs an API key; set SVGDB_API_KEY, or send the header "
        "\"authorization: Bearer KEY\"");
  }
  const auto found = keys_.find(DigestOf(authorization.substr(kScheme.size())));
  if (found == keys_.end())
    return absl::UnauthenticatedError("the API key is not one of this server's");
  if (found->second.access >= needed) return &found->second;
  return absl::PermissionDeniedError("the API key is read-only, and this call writes");
}

}  // namespace svgdb
