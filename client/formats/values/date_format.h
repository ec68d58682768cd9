// Converts dates in local spellings, such as 31/01/2024, to ISO 8601.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace svgdb::client {

// A format in the notation of strptime, such as %d/%m/%Y %H:%M.
class DateFormat {
 public:
  // Parses a value of --date-format: "FORMAT" or "COLUMN=FORMAT".
  static absl::StatusOr<DateFormat> FromOption(const std::string& entry);

  // The column that the format applies to, or nothing if it applies to every column.
  const std::optional<std::string>& column() const { return column_; }

  // Returns 2024-01-31, 2024-01-31T09:30:00, or for a format with an offset the same in UTC with a
  // Z. Returns nothing if the text is not a real date in this format.
  std::optional<std::string> ToIso(const std::string& text) const;

 private:
  DateFormat() = default;

  std::optional<std::string> column_;
  std::string input_;
  std::string output_;
};

// Whether the text starts as 2024-01-31 does.
bool StartsWithIsoDate(const std::string& text);

// Returns the formats under which a text that is not in ISO 8601 is a date. If day and month may be
// either way round, there are two formats, and the one with the day first comes first.
std::vector<std::string> GuessDateFormats(const std::string& text);

}  // namespace svgdb::client
