// The languages that a text field can have.
#pragma once

#include <span>
#include <string_view>

namespace svgdb {

struct Language {
  // Snowball's name for the stemmer.
  std::string_view name;
  // Separated by spaces.
  std::string_view stop_words;
};

// In order of their names.
std::span<const Language> Languages();

}  // namespace svgdb
