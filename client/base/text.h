// Validates, trims and shortens UTF-8 text, and makes users' text safe to show.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace svgdb::client {

inline constexpr size_t kNotFound = std::string_view::npos;

bool IsUtf8(std::string_view text);

// Returns the length of the longest prefix that is valid UTF-8.
size_t Utf8PrefixBytes(std::string_view text);

// Appends a code point. Returns false for a surrogate, or for a code beyond Unicode.
bool AppendUtf8(uint32_t code, std::string& text);

// Whether any part of the bytes is a UTF-8 character beyond ASCII.
bool HasMultibyteCharacter(std::string_view bytes);

// Removes ASCII white space from both ends.
std::string_view Trim(std::string_view text);

// Counts the characters of UTF-8 text.
size_t CountCharacters(std::string_view text);

// Cuts UTF-8 text after `max_characters`, and marks the cut with "...".
std::string Shorten(std::string_view text, size_t max_characters);

// Writes as \uXXXX each character that a terminal would act on (controls, line separators and
// changes of writing direction), and as \xXX each byte that is not UTF-8.
std::string Printable(std::string_view text);

// Returns printable text in quotes. If the text is UTF-8, the result is a JSON string.
std::string JsonString(std::string_view text);

// Returns a short, printable, quoted form of the text, for an error message.
std::string Excerpt(std::string_view text);

}  // namespace svgdb::client
