#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "client/formats/columns.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

// Where the table is in a CSV or TSV file.
struct CsvLayout {
  char delimiter = ',';
  // The header's cells. For a file without one, --column-names or else "1", "2" and so on.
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
// and has one below it, so titles above it do no harm. If there is none, returns the likeliest
// record, in which FindColumns() will say what is missing.
absl::StatusOr<CsvLayout> FindCsvLayout(LineReader& lines, const ReadOptions& options);

}  // namespace svgdb::client
