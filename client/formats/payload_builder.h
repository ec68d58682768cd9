// Builds payloads from the values of a table or a JSON file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/formats/columns.h"
#include "client/formats/read_options.h"
#include "client/formats/row.h"
#include "client/formats/values/date_format.h"

namespace svgdb::client {

// Performs the last step for each payload value: leaves out NaN and infinity, applies --date-format
// and --number-columns, and notes the dates and amounts that stay text.
class PayloadBuilder {
 public:
  // Which of --text-columns and --number-columns names the column.
  enum class Type { kAny, kText, kNumber };
  static Type TypeOf(const Columns& columns, size_t column) {
    if (columns.is_number[column]) return Type::kNumber;
    return columns.is_text[column] ? Type::kText : Type::kAny;
  }

  // The date formats in `options` must be valid.
  explicit PayloadBuilder(const ReadOptions& options);

  // Appends the field to the row's payload, unless it has no value. An error's message is meant to
  // follow the column's name, as in " is ...".
  absl::Status Add(const std::string& column, Field field, Type type, Row& row);

  void AddNotes(std::vector<std::string>& notes) const;

 private:
  struct Format {
    DateFormat format;
    std::string option;
    bool used = false;
  };

  // What one column has held so far. Each example is a value with its location, or is empty.
  struct Column {
    // The number of texts examined. Only the first texts of a column count towards a note.
    size_t texts = 0;
    size_t dates = 0;
    size_t amounts = 0;
    std::string first_date;
    std::string first_amount;
    std::vector<std::string> date_formats;  // The formats that fit all of the column's dates.
    std::string converted_date;
    std::string unconverted_date;
    std::optional<char> decimal_mark;
  };

  Column& StateOf(const std::string& column);
  // Returns whether the value was converted to a date.
  absl::StatusOr<bool> ConvertDate(const std::string& column, Type type, const Row& row,
                                   std::string& json);
  absl::Status ConvertNumber(const std::string& column, std::string& json);
  void Examine(const std::string& column, const std::string& json, const Row& row);

  std::vector<Format> formats_;
  std::optional<char> decimal_mark_;
  std::map<std::string, Column> columns_;
  Column untracked_;  // Stands in for the columns beyond a limit.
  uint64_t non_finite_ = 0;
  std::string first_non_finite_;
};

}  // namespace svgdb::client
