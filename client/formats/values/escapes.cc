#include "client/formats/values/escapes.h"

#include <charconv>

#include "client/base/text.h"

namespace svgdb::client {

std::optional<uint32_t> TakeEscape(std::string_view& text, std::string_view letters) {
  if (text.empty()) return std::nullopt;
  if (letters.find(text[0]) != kNotFound) {
    constexpr std::string_view kLetters = "abfnrtv";
    constexpr std::string_view kControls = "\a\b\f\n\r\t\v";
    const char control = kControls[kLetters.find(text[0])];
    text.remove_prefix(1);
    return control;
  }
  const bool hexadecimal = text[0] == 'x';
  const std::string_view digits = hexadecimal ? text.substr(1, 2) : text.substr(0, 3);
  uint32_t code = 0;
  const auto [end, error] =
      std::from_chars(digits.data(), digits.data() + digits.size(), code, hexadecimal ? 16 : 8);
  if (error != std::errc()) return std::nullopt;
  text.remove_prefix(end - text.data());
  return code;
}

}  // namespace svgdb::client
