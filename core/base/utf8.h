#pragma once

#include <cstdint>
#include <string_view>

namespace svgdb {

// Refuses overlong forms and surrogates, as Protocol Buffers does.
inline bool IsUtf8(std::string_view text) {
  constexpr uint32_t kLeast[] = {0, 0x80, 0x800, 0x10000};
  for (size_t i = 0; i < text.size();) {
    const auto lead = static_cast<uint8_t>(text[i++]);
    if (lead < 0x80) continue;
    const size_t more = lead >= 0xF0 ? 3 : (lead >= 0xE0 ? 2 : 1);
    if (lead < 0xC0 || lead > 0xF4 || text.size() - i < more) return false;
    uint32_t code = lead & (0x3FU >> more);
    for (const size_t end = i + more; i < end; ++i) {
      if ((text[i] & 0xC0) != 0x80) return false;
      code = code << 6 | (text[i] & 0x3F);
    }
    if (code < kLeast[more] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return false;
  }
  return true;
}

}  // namespace svgdb
