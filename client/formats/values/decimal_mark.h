// Numbers as spreadsheets write them: 1234.5, 1,234.5, 1234,5 or 1.234,5.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace svgdb::client {

// Whether the text is a number under either decimal mark. With a leading zero or a plus sign, as
// in 007 or +4930, it is a code and no number.
bool LooksLikeNumber(std::string_view text);

// What some cells show about their decimal mark. "1.234" and "1,234" show nothing.
struct MarkEvidence {
  bool point = false;
  bool comma = false;
  // Some cell has digits but is no number.
  bool text = false;

  void Add(std::string_view cell);
};

// How to read the numbers of a column.
class NumberStyle {
 public:
  // The style of a whole table, from its coordinates and from its other columns of numbers.
  // `chosen` is the user's mark.
  NumberStyle(char delimiter, std::optional<char> chosen, const MarkEvidence& coordinates,
              const MarkEvidence& others);

  NumberStyle ForColumn(const MarkEvidence& column) const;

  std::optional<char> mark() const { return mark_; }

  // Returns the cell as a JSON number, or nothing if it is no number. Fails if that depends on a
  // mark that is not known, with a message that reads on from the column's name.
  absl::StatusOr<std::optional<std::string>> Read(std::string_view cell) const;

 private:
  char delimiter_;
  char usual_mark_;  // For the delimiter.
  bool chosen_;
  std::optional<char> mark_;
  bool grouping_ = true;  // Whether thousands may be set apart.
};

}  // namespace svgdb::client
