// The declaration of a text field.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace svgdb {

inline constexpr size_t kMaxTextFields = 16;

// A payload field whose words are indexed.
struct TextFieldSpec {
  bool operator==(const TextFieldSpec&) const = default;

  // The field's dotted path.
  std::string name;
  // See Analyzer::Of().
  std::string language{};
  // Analyzer::version() when the field was last declared. An index is built at every start, so an
  // upgrade can change its terms, and this is how that is noticed.
  std::string analyzer{};
};

// Their names are distinct.
using TextFieldSpecs = std::vector<TextFieldSpec>;

inline const TextFieldSpec* FindTextField(const TextFieldSpecs& specs, std::string_view name) {
  const auto found = std::ranges::find(specs, name, &TextFieldSpec::name);
  return found == specs.end() ? nullptr : &*found;
}

}  // namespace svgdb
