// Reads numbers as spreadsheets write them: 1234.5, 1,234.5, 1234,5 or 1.234,5.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace svgdb::client {

// Whether the text is a number under either decimal mark. A text with a leading zero or a plus
// sign, such as 007 or +4930, is an identifier and not a number.
bool LooksLikeNumber(std::string_view text);

// What some cells show about their decimal mark. "1.234" and "1,234" show nothing.
struct MarkEvidence {
  bool point = false;
  bool comma = false;
  // Some cell has digits but is not a number.
  bool text = false;

  void Add(std::string_view cell);
};

// How to read the numbers of a column.
class NumberStyle {
 public:
  // Infers the style of a whole table from its coordinates and its other columns of numbers.
  // `chosen` is the mark that the user gave, if any.
  NumberStyle(char delimiter, std::optional<char> chosen, const MarkEvidence& coordinates,
              const MarkEvidence& others);

  NumberStyle ForColumn(const MarkEvidence& column) const;

  std::optional<char> mark() const { return mark_; }

  // Returns the cell as a JSON number, or nothing if it is not a number. Fails if the answer
  // depends on an unknown decimal mark, with a message that is meant to follow the column's name.
  absl::StatusOr<std::optional<std::string>> Read(std::string_view cell) const;

 private:
  char delimiter_;
  char usual_mark_;  // The mark that usually goes with the delimiter.
  bool chosen_;
  std::optional<char> mark_;
  bool grouping_ = true;  // Whether numbers may have thousands separators.
};

}  // namespace svgdb::client
