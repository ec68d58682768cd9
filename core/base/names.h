// The rule for the names of collections, aliases and vectors.
#pragma once

#include <cstddef>
#include <string_view>

#include "absl/status/status.h"

namespace svgdb {

inline constexpr size_t kMaxNameBytes = 128;

// The message of a failure starts with `field`.
absl::Status CheckName(std::string_view field, std::string_view name);

}  // namespace svgdb
