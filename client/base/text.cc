#include "client/base/text.h"

#include <utf8.h>

#include <algorithm>
#include <cstdint>
#include <iterator>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"

namespace svgdb::client {
namespace {

constexpr auto kIsAscii = [](char byte) { return absl::ascii_isascii(byte); };

bool IsContinuation(char byte) { return (static_cast<uint8_t>(byte) & 0xC0U) == 0x80; }

bool ActsOnTerminal(uint32_t code) {
  return code < 0x20 || (code >= 0x7F && code <= 0x9F) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

// `text` must be valid UTF-8.
void AppendPrintable(std::string_view text, std::string& out) {
  auto copied = text.begin();
  for (auto next = text.begin(); next != text.end();) {
    const auto character = next;
    const uint32_t code = utf8::unchecked::next(next);
    if (!ActsOnTerminal(code)) continue;
    out += std::string_view(copied, character);
    absl::StrAppendFormat(&out, "\\u%04x", code);
    copied = next;
  }
  out += std::string_view(copied, text.end());
}

}  // namespace

bool IsUtf8(std::string_view text) { return Utf8PrefixBytes(text) == text.size(); }

// Text is mostly ASCII, which is much cheaper to skip than to decode.
size_t Utf8PrefixBytes(std::string_view text) {
  for (auto end = text.begin(); end != text.end();) {
    const auto first = std::find_if_not(end, text.end(), kIsAscii);
    end = std::find_if(first, text.end(), kIsAscii);
    const auto invalid = utf8::find_invalid(first, end);
    if (invalid != end) return invalid - text.begin();
  }
  return text.size();
}

bool AppendUtf8(uint32_t code, std::string& text) {
  try {
    utf8::append(code, std::back_inserter(text));
    return true;
  } catch (const utf8::invalid_code_point&) {
    return false;
  }
}

bool HasMultibyteCharacter(std::string_view bytes) {
  constexpr size_t kMaxCharacterBytes = 4;
  for (; !bytes.empty(); bytes.remove_prefix(1)) {
    if (!kIsAscii(bytes[0]) && Utf8PrefixBytes(bytes.substr(0, kMaxCharacterBytes)) > 0)
      return true;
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
    // The limit on `i` bounds the result for text that is not UTF-8.
    if ((!IsContinuation(text[i]) && ++characters > max_characters) || i >= 4 * max_characters) {
      return std::string(text.substr(0, i)) + "...";
    }
  }
  return std::string(text);
}

std::string Printable(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  for (auto first = text.begin(); first != text.end();) {
    const auto invalid = utf8::find_invalid(first, text.end());
    AppendPrintable({first, invalid}, out);
    if (invalid == text.end()) break;
    absl::StrAppendFormat(&out, "\\x%02x", static_cast<uint8_t>(*invalid));
    first = invalid + 1;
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
