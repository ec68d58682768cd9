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

using Members = std::vector<Field>;

// Returns the members of an object, in order. A member that is a flat list of numbers is left as it
// stands, for its own parser to check. NaN, Infinity and -Infinity, which Python writes, are
// accepted as values. Errors name no file or line.
absl::StatusOr<Members> SplitJsonObject(std::string_view json);

// Splits an array by the rules of SplitJsonObject(). The elements get empty names.
absl::StatusOr<Members> SplitJsonArray(std::string_view json);

// Returns the value of the first member with this name, or null if there is none.
const std::string* FindMember(const Members& members, std::string_view name);

std::vector<std::string> NamesOf(const Members& members);

// Whether the value is a list whose first element is a list or an object.
bool IsNestedList(std::string_view json);

// Removes each member whose value is NaN or infinite, at any depth, and makes such an element of a
// list null. A value that is itself not finite becomes empty. `json` has no white space around
// its commas and colons. Returns whether anything changed.
bool RemoveNonFinite(std::string& json);

// Returns the text in a JSON string, or nothing for any other value.
std::optional<std::string> TextOfJson(std::string_view json);

}  // namespace svgdb::client
