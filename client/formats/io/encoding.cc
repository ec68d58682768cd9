#include "client/formats/io/encoding.h"

#include <iconv.h>

#include <cerrno>
#include <cstdint>
#include <utility>

#include "absl/strings/ascii.h"

namespace svgdb::client {

using namespace std::string_view_literals;

std::optional<std::string> MarkedEncoding(std::string_view start) {
  constexpr std::pair<std::string_view, const char*> kMarks[] = {{"\xEF\xBB\xBF", "UTF-8"},
                                                                 {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                                 {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                                 {"\xFF\xFE", "UTF-16LE"},
                                                                 {"\xFE\xFF", "UTF-16BE"}};
  for (const auto& [mark, encoding] : kMarks) {
    if (start.starts_with(mark)) return encoding;
  }
  if (start.size() < 4) return std::nullopt;
  if (start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0) return "UTF-16LE";
  if (start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0) return "UTF-16BE";
  return std::nullopt;
}

bool LooksLikeWindows1252(std::string_view bytes) {
  // These bytes are unassigned or rare in Windows-1252, but common in Japanese and Central European
  // code pages.
  constexpr std::string_view kUnlikely = "\x81\x83\x88\x8D\x8F\x90\x98\x9D";
  constexpr std::string_view kUnlikelyInWord = "\xA3\xA5\xB1\xB3\xB9\xBE\xBF";
  // No-break spaces, quotes and dashes stand beside letters of any kind.
  constexpr std::string_view kPunctuation = "\x84\x85\x91\x92\x93\x94\x96\x97\xA0\xAB\xBB";
  const auto is_letter = [&](size_t at) {
    return at < bytes.size() && absl::ascii_isalpha(bytes[at]);
  };
  size_t run = 0;
  for (size_t at = 0; at < bytes.size(); ++at) {
    const char byte = bytes[at];
    if (absl::ascii_isascii(byte) || kPunctuation.find(byte) != std::string_view::npos) {
      run = 0;
      continue;
    }
    if (++run > 2 || kUnlikely.find(byte) != std::string_view::npos) return false;
    if (run == 2 && !is_letter(at - 2) && !is_letter(at + 1)) return false;
    if (kUnlikelyInWord.find(byte) != std::string_view::npos && is_letter(at - 1) &&
        is_letter(at + 1)) {
      return false;
    }
  }
  return true;
}

void Utf8Converter::Closer::operator()(void* descriptor) const { iconv_close(descriptor); }

std::optional<Utf8Converter> Utf8Converter::From(const std::string& encoding) {
  if (encoding.empty()) return std::nullopt;  // iconv would use the locale's encoding.
  iconv_t descriptor = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(descriptor) == -1) return std::nullopt;
  return Utf8Converter(descriptor);
}

bool Utf8Converter::Convert(std::string& bytes, std::string& text) {
  char* in = bytes.data();
  size_t in_left = bytes.size();
  int error = E2BIG;
  while (error == E2BIG) {
    char buffer[16384];
    char* out = buffer;
    size_t out_left = sizeof(buffer);
    error = iconv(descriptor_.get(), &in, &in_left, &out, &out_left) == SIZE_MAX ? errno : 0;
    text.append(buffer, out);
  }
  bytes.erase(0, bytes.size() - in_left);
  return error != EILSEQ;
}

}  // namespace svgdb::client
