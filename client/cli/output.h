// Prints lines, tables and JSON objects to the standard streams.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace svgdb::cli {

// `line` must be printable already.
void PrintLine(const std::string& line);

// Writes `message` to standard error as one line, escaping any control characters.
void PrintError(const std::string& message);

// Writes a remark that is not a failure to standard error, with the prefix "note: ".
void PrintNote(const std::string& message);

// Fails if any output so far could not be written, as to a full disk.
absl::Status FlushOutput();

// Returns "1 point" or "2 points".
std::string Counted(uint64_t count, const std::string& noun);

// Prints "Deleted 2 points.", or as JSON {"deleted": 2}.
void PrintOutcome(bool json, const char* verb, uint64_t points);

// `elements` are JSON already.
std::string JsonList(const std::vector<std::string>& elements);

// Builds one line of JSON, with the keys in the order of the calls.
class JsonObject {
 public:
  JsonObject& AddJson(const char* key, const std::string& json);
  JsonObject& AddText(const char* key, const std::string& text);
  JsonObject& AddCount(const char* key, uint64_t count);

  std::string ToString() const { return "{" + members_ + "}"; }

 private:
  std::string members_;
};

// Aligns rows of cells in columns.
class Table {
 public:
  // Escapes any control characters in the cells.
  void AddRow(std::vector<std::string> cells);

  // Prints the rows added since the last call. Columns never narrow, so a long table can be
  // printed in parts.
  void Print();

 private:
  std::vector<std::vector<std::string>> rows_;
  std::vector<size_t> widths_;
};

}  // namespace svgdb::cli
