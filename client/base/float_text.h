// Converts float32 values to text and back, without losing a bit.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace svgdb::client {

// Returns the shortest JSON number that reads back as `value`.
std::string FloatToJson(float value);

// Returns the float nearest to a number with a decimal point. "nan" and "inf" count as numbers.
std::optional<float> ParseFloat(std::string_view text);

}  // namespace svgdb::client
