#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "client/formats/columns.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

// Finds the delimiter, the header and the first row of a CSV or TSV file.
struct CsvLayout {
  char delimiter = ',';
  // The header's cells. A file without a header gets --column-names, or else "1", "2" and so on.
  Names header;
  uint64_t header_line = 0;
  // The last line before the rows.
  uint64_t lines_above_rows = 0;
  bool names_vector = false;  // Whether the file's own header has the vector's column.
  bool header_has_quotes = false;
  // In a file without a header, the columns whose first cell is a list of numbers in brackets.
  Names list_columns = {};
};

// Whether many of the programs that write this delimiter put no quotes around cells.
bool MayLackQuoting(char delimiter);

// Tries each delimiter on the top of the file. The header is the first record that names the vector
// column and is followed by a vector, so titles above it do no harm. If there is no such record,
// the likeliest one is returned, and FindColumns() will say what it lacks.
absl::StatusOr<CsvLayout> FindCsvLayout(LineReader& lines, const ReadOptions& options);

}  // namespace svgdb::client
