#include "core/base/names.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"

namespace svgdb {

absl::Status CheckName(std::string_view field, std::string_view name) {
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) || c == '_' || c == '-' || c == '.';
  };
  if (!name.empty() && name.size() <= kMaxNameBytes && std::ranges::all_of(name, allowed) &&
      name.front() != '-' && name.front() != '.') {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("%s is %s but must be 1 to %d ASCII letters, digits, '_', '-' and '.', "
                      "and not start with '-' or '.'",
                      std::string(field), Quote(name), kMaxNameBytes));
}

}  // namespace svgdb
