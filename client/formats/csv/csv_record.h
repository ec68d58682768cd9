// Splits a record of CSV or TSV into cells, and quotes cells for writing.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

struct CsvRecord {
  // The cells, without their quotes and without the spaces outside the quotes.
  std::vector<std::string> cells;
  // For each cell, whether it was in quotes. With backslash escapes, every cell counts as quoted
  // except \N, which is returned as an empty, unquoted cell.
  std::vector<bool> quoted;
  uint64_t line = 0;  // The line on which the record starts.

  bool IsBlank() const;
  // Returns an empty text for a cell that the record lacks.
  std::string_view Cell(size_t column) const {
    return column < cells.size() ? std::string_view(cells[column]) : std::string_view();
  }
};

// Splits the record that starts with `line`, and takes further lines from `lines` while a cell is
// open. Where the delimiter is a space, a run of them counts as one.
absl::Status SplitCsvRecord(std::string_view line, LineReader& lines, char delimiter,
                            Quoting quoting, CsvRecord& record);

// Reads the next record that is not blank. Returns false at the end of the file.
absl::StatusOr<bool> ReadCsvRecord(LineReader& lines, char delimiter, Quoting quoting,
                                   CsvRecord& record);

// Returns the cell in quotes if any delimiter would need them.
std::string QuoteCell(const std::string& cell);

}  // namespace svgdb::client
