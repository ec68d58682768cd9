// Reads lists, tuples, sets and dicts as Python prints them, which is how pandas writes them to
// CSV.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace svgdb::client {

// Whether the text starts and ends as a Python container or a NumPy array does.
bool HasPythonBrackets(std::string_view text);

// Returns the container as JSON, or nothing if the text is not a container or holds a value that a
// payload cannot. The parser also reads NumPy's arrays and scalars, and Decimal, UUID, Timestamp
// and datetime objects. Keys become texts. A number that is not finite becomes NaN, for
// RemoveNonFinite().
std::optional<std::string> PythonToJson(std::string_view text);

}  // namespace svgdb::client
