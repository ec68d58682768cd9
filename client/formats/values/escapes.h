// The backslash escapes that PostgreSQL and Python have in common.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace svgdb::client {

// `text` starts after a backslash. Takes one of `letters`, such as the n of \n, or up to three
// octal digits, or x and up to two hexadecimal ones, and returns the character's code. For
// anything else, it returns nothing and leaves `text` alone.
std::optional<uint32_t> TakeEscape(std::string_view& text, std::string_view letters);

}  // namespace svgdb::client
