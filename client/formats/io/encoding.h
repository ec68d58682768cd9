// Detects the encoding of text, and converts the text to UTF-8.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace svgdb::client {

// Returns the Unicode encoding that the first bytes of a file show, by a byte-order mark or by the
// zero bytes of UTF-16.
std::optional<std::string> MarkedEncoding(std::string_view start);

// Whether the bytes read as Western European words in Windows-1252. Other scripts show as runs of
// accented letters, or as symbols inside words.
bool LooksLikeWindows1252(std::string_view bytes);

class Utf8Converter {
 public:
  // Returns nothing if iconv does not know the encoding.
  static std::optional<Utf8Converter> From(const std::string& encoding);

  // Converts the whole characters at the front of `bytes`, and moves them to the end of `text`.
  // Returns false if it stopped at bytes that are invalid in the encoding.
  bool Convert(std::string& bytes, std::string& text);

 private:
  struct Closer {
    void operator()(void* descriptor) const;
  };

  explicit Utf8Converter(void* descriptor) : descriptor_(descriptor) {}

  std::unique_ptr<void, Closer> descriptor_;
};

}  // namespace svgdb::client
