#include "server/api/api_keys.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "core/base/status_macros.h"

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

absl::Status ApiKeys::Add(std::string_view key, Access access, const std::string& origin) {
  if (key.empty() || key.size() > kMaxKeyBytes || !std::ranges::all_of(key, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s: an API key must be 1 to %d printable ASCII characters, without spaces",
                        origin, kMaxKeyBytes));
  }
  const Digest digest = DigestOf(key);
  const auto same = std::ranges::find(keys_, digest, &Key::digest);
  if (same != keys_.end() && same->access != access) {
    return absl::InvalidArgumentError(origin + ": this API key is both read-only and read-write");
  }
  keys_.push_back({digest, access});
  if (own_key_.empty() && access == Access::kReadWrite) own_key_ = key;
  return absl::OkStatus();
}

absl::Status ApiKeys::AddFile(const std::string& path) {
  std::ifstream file(path);
  const size_t before = keys_.size();
  size_t number = 0;
  for (std::string line; std::getline(file, line);) {
    const std::string origin = absl::StrFormat("%s, line %d", path, ++number);
    const std::vector<std::string> words = absl::StrSplit(
        absl::StripPrefix(line, "\xEF\xBB\xBF"), absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || words[0].starts_with('#')) continue;
    if (words.size() != 2 || (words[0] != "read-write" && words[0] != "read-only")) {
      return absl::InvalidArgumentError(origin +
                                        R"(: a line must be "read-write KEY" or "read-only KEY")");
    }
    SVGDB_RETURN_IF_ERROR(
        Add(words[1], words[0] == "read-only" ? Access::kReadOnly : Access::kReadWrite, origin));
  }
  if (!file.eof()) {
    return absl::InvalidArgumentError(absl::StrFormat("cannot read the API keys in %s: %s", path,
                                                      std::generic_category().message(errno)));
  }
  if (keys_.size() == before) return absl::InvalidArgumentError(path + " holds no API key");
  return absl::OkStatus();
}

absl::StatusOr<uint32_t> ApiKeys::Check(std::string_view authorization, Access needed) const {
  if (keys_.empty()) return 0;
  if (!absl::StartsWithIgnoreCase({authorization.data(), authorization.size()}, kScheme)) {
    return absl::UnauthenticatedError(
        "this server needs an API key; set SVGDB_API_KEY, or send the header "
        "\"authorization: Bearer KEY\"");
  }
  const Digest given = DigestOf(authorization.substr(kScheme.size()));
  unsigned granted = 0;
  for (const Key& key : keys_) {
    const unsigned same = CRYPTO_memcmp(given.data(), key.digest.data(), given.size()) == 0;
    granted |= same * static_cast<unsigned>(key.access);
  }
  if (granted == 0) return absl::UnauthenticatedError("the API key is not one of this server's");
  if (granted == static_cast<unsigned>(Access::kReadWrite)) return 0;
  if (needed == Access::kReadOnly) return 1U << 24 | given[0] << 16 | given[1] << 8 | given[2];
  return absl::PermissionDeniedError("the API key is read-only, and this call writes");
}

}  // namespace svgdb
