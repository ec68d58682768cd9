#include "core/base/quote.h"

#include <algorithm>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace svgdb {

std::string Quote(std::string_view text) {
  constexpr size_t kMaxBytes = 80;
  size_t end = std::min(text.size(), kMaxBytes);
  while (end > 0 && end < text.size() && (text[end] & 0xC0) == 0x80) --end;
  return absl::StrCat(
      "\"", absl::Utf8SafeCHexEscape(absl::string_view(text.data(), text.size()).substr(0, end)),
      end < text.size() ? "\"..." : "\"");
}

}  // namespace svgdb
