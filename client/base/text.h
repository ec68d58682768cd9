// Makes users' text safe to show.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace svgdb::client {

inline constexpr size_t kNotFound = std::string_view::npos;

bool IsUtf8(std::string_view text);

// Counts the bytes before the first that is not UTF-8.
size_t Utf8PrefixBytes(std::string_view text);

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

// Returns printable text in quotes. For UTF-8 text that is a JSON string.
std::string JsonString(std::string_view text);

// Returns a short, printable, quoted form of the text, for an error message.
std::string Excerpt(std::string_view text);

}  // namespace svgdb::client
