#include "client/base/text.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"

namespace svgdb::client {
namespace {

bool IsContinuation(char byte) { return (static_cast<uint8_t>(byte) & 0xC0U) == 0x80; }

struct Character {
  uint32_t code;
  size_t bytes;
};

// Decodes the first character of non-empty text, if it is well-formed UTF-8.
std::optional<Character> FirstCharacter(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  const size_t bytes = std::countl_one(lead);
  if (bytes == 0) return Character{lead, 1};
  if (bytes == 1 || bytes > 4 || bytes > text.size()) return std::nullopt;
  uint32_t code = lead & (0x7FU >> bytes);
  for (const char byte : text.substr(1, bytes - 1)) {
    if (!IsContinuation(byte)) return std::nullopt;
    code = code << 6U | (static_cast<uint8_t>(byte) & 0x3FU);
  }
  constexpr uint32_t kSmallestOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  if (code < kSmallestOfLength[bytes] || code > 0x10FFFF || surrogate) return std::nullopt;
  return Character{code, bytes};
}

bool ActsOnTerminal(uint32_t code) {
  return code < 0x20 || (code >= 0x7F && code <= 0x9F) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

}  // namespace

bool IsUtf8(std::string_view text) { return Utf8PrefixBytes(text) == text.size(); }

size_t Utf8PrefixBytes(std::string_view text) {
  size_t bytes = 0;
  while (bytes < text.size()) {
    const std::optional<Character> character = FirstCharacter(text.substr(bytes));
    if (!character) break;
    bytes += character->bytes;
  }
  return bytes;
}

bool HasMultibyteCharacter(std::string_view bytes) {
  for (; !bytes.empty(); bytes.remove_prefix(1)) {
    const std::optional<Character> character = FirstCharacter(bytes);
    if (character && character->bytes > 1) return true;
  }
  return false;
}

std::string_view Trim(std::string_view text) {
  while (!text.empty() && absl::ascii_isspace(text.front())) text.remove_prefix(1);
  while (!text.empty() && absl::ascii_isspace(text.back())) text.remove_suffix(1);
  return text;
}

size_t CountCharacters(std::string_view text) {
  return text.size() - std::ranges::count_if(text, IsContinuation);
}

std::string Shorten(std::string_view text, size_t max_characters) {
  size_t characters = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    // The second test bounds text that is not UTF-8.
    if ((!IsContinuation(text[i]) && ++characters > max_characters) || i >= 4 * max_characters) {
      return std::string(text.substr(0, i)) + "...";
    }
  }
  return std::string(text);
}

std::string Printable(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  while (!text.empty()) {
    const std::optional<Character> character = FirstCharacter(text);
    if (!character) {
      absl::StrAppendFormat(&out, "\\x%02x", static_cast<uint8_t>(text[0]));
    } else if (ActsOnTerminal(character->code)) {
      absl::StrAppendFormat(&out, "\\u%04x", character->code);
    } else {
      out += text.substr(0, character->bytes);
    }
    text.remove_prefix(character ? character->bytes : 1);
  }
  return out;
}

std::string JsonString(std::string_view text) {
  const std::string escaped = absl::StrReplaceAll(
      {text.data(), text.size()},
      {{"\\", "\\\\"}, {"\"", "\\\""}, {"\n", "\\n"}, {"\r", "\\r"}, {"\t", "\\t"}});
  return absl::StrCat("\"", Printable(escaped), "\"");
}

std::string Excerpt(std::string_view text) { return JsonString(Shorten(text, 60)); }

}  // namespace svgdb::client
