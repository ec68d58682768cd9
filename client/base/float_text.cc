#include "client/base/float_text.h"

#include <charconv>
#include <cmath>
#include <iterator>

#include "absl/strings/numbers.h"

namespace svgdb::client {

std::string FloatToJson(float value) {
  if (!std::isfinite(value)) return "null";
  // Most JSON readers would take "-0" for an integer and lose the sign.
  if (value == 0 && std::signbit(value)) return "-0.0";
  char buffer[32];
  return {buffer, std::to_chars(buffer, std::end(buffer), value).ptr};
}

std::optional<float> ParseFloat(std::string_view text) {
  float value = 0;
  if (!absl::SimpleAtof({text.data(), text.size()}, &value)) return std::nullopt;
  return value;
}

}  // namespace svgdb::client
