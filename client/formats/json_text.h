// Takes JSON text apart, and leaves each value as text so that no number is rounded.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/row.h"

namespace svgdb::client {

bool IsJson(std::string_view text);

// Returns the members of an object, in order. A member that is a flat list of numbers is left as it
// stands, for its own parser to check. An error is a cause, with no subject.
absl::StatusOr<std::vector<Field>> SplitJsonObject(std::string_view json);

// Returns the text in a JSON string, or nothing for any other value.
std::optional<std::string> TextOfJson(std::string_view json);

}  // namespace svgdb::client
