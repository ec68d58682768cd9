// Validates UTF-8 text.
#pragma once

#include <utf8.h>

#include <algorithm>
#include <string_view>

namespace svgdb {

// Rejects overlong forms and surrogates, as Protocol Buffers does.
inline bool IsUtf8(std::string_view text) {
  // Text is mostly ASCII, which is much cheaper to skip than to decode.
  const auto is_ascii = [](char byte) { return static_cast<unsigned char>(byte) < 0x80; };
  for (auto end = text.begin(); end != text.end();) {
    const auto first = std::find_if_not(end, text.end(), is_ascii);
    end = std::find_if(first, text.end(), is_ascii);
    if (!utf8::is_valid(first, end)) return false;
  }
  return true;
}

}  // namespace svgdb
