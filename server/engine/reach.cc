#include "server/engine/reach.h"

#include <fnmatch.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "core/base/names.h"
#include "core/base/quote.h"

namespace svgdb {

const Reach& Reach::Full() {
  static const Reach full;
  return full;
}

absl::StatusOr<Reach> Reach::Of(std::vector<std::string> patterns) {
  for (const std::string& pattern : patterns) {
    if (CheckName("", absl::StrReplaceAll(pattern, {{"*", "x"}})).ok()) continue;
    return absl::InvalidArgumentError(
        "a pattern must be a collection's name, in which '*' stands for any characters");
  }
  Reach reach;
  reach.patterns_ = std::move(patterns);
  std::ranges::sort(reach.patterns_);
  return reach;
}

bool Reach::Includes(const std::string& name) const {
  if (!is_limited()) return true;
  // No collection has a longer name or one with a NUL, at which fnmatch() would stop.
  if (name.size() > kMaxNameBytes || name.find('\0') != std::string::npos) return false;
  return std::ranges::any_of(patterns_, [&](const std::string& pattern) {
    return fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
  });
}

absl::Status Reach::Check(const std::string& name) const {
  if (Includes(name)) return absl::OkStatus();
  return absl::PermissionDeniedError(absl::StrFormat(
      "the API key is limited to some collections, and %s matches none of its patterns",
      Quote(name)));
}

}  // namespace svgdb
