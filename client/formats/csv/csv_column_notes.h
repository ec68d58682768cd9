// Warnings about the columns of a table that may have been misread.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace svgdb::client {

// Watches how the cells of one column were read, for signs that the file's writer meant something
// else: postcodes of which some start with 0, the version 3.10, the word "null", or another
// dialect.
class CsvColumnNotes {
 public:
  // `json` is the value that the cell was read as.
  void Add(const std::string& cell, const std::string& json, uint64_t line);

  // Notes a cell that stayed text but has a value in Python's or PostgreSQL's notation.
  void CheckDialect(const std::string& cell, uint64_t line);

  // Notes a cell whose backslashes were kept but could be escapes of COPY's text format.
  void CheckEscapes(const std::string& cell, uint64_t line);

  // Notes a \N that stayed text although the dialect is PostgreSQL's.
  void AddNullAsText(uint64_t line);

  void Report(const std::string& column, std::vector<std::string>& notes) const;

 private:
  void AddNumber(const std::string& cell, const std::string& json, uint64_t line);
  std::string Retyped(const std::string& column) const;

  // Each string is the first cell of its kind, with its line, or is empty if there was none.
  std::string number_;
  std::string text_;
  std::string boolean_;
  std::string other_;      // The first null, list or object.
  std::string respelled_;  // A number that is not printed as it was typed, such as 3.10.
  std::string python_;
  std::string broken_python_;
  std::string postgres_;
  std::string letter_;  // The first cell that is t or f.
  std::string escaped_;
  std::string null_as_text_;

  bool only_letters_ = true;
  std::optional<size_t> decimals_;  // The decimal places of the first number.
  bool fixed_decimals_ = true;
};

}  // namespace svgdb::client
