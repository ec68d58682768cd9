// Finds the top-level values of a JSON or JSON Lines file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/formats/io/line_reader.h"

namespace svgdb::client {

// One object may hold a whole table, so it may be far larger than a row.
inline constexpr size_t kMaxJsonValueBytes = 512U << 20U;

// Cuts a JSON file into its objects and lists, whatever its line ends and indentation. For a
// top-level array of objects or lists, the scanner returns the elements one at a time. It only
// counts brackets, and leaves it to a parser to check each value.
class JsonScanner {
 public:
  explicit JsonScanner(LineReader& lines) : lines_(lines) {}

  // Returns false at the end of the file.
  absl::StatusOr<bool> Next(std::string& json);

  // The line on which the last value starts.
  uint64_t line() const { return line_; }
  // Whether the last value is an element of a top-level array.
  bool in_array() const { return in_array_; }

 private:
  // Skips white space, and returns the next character or nothing at the end of the file.
  absl::StatusOr<std::optional<char>> Peek();
  // Appends the rest of a value to `json`, which is empty or its opening bracket.
  absl::Status TakeValue(std::string& json);

  LineReader& lines_;
  std::string_view rest_;  // The unread part of the current piece of a line.
  uint64_t line_ = 0;
  bool in_array_ = false;
};

}  // namespace svgdb::client
