// The quoting and delimiting of CSV and TSV (RFC 4180).
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/line_reader.h"

namespace svgdb::client {

struct CsvRecord {
  // Without their quotes, and without the spaces outside them.
  std::vector<std::string> cells;
  uint64_t line = 0;  // The first.
};

// Reads the next record with a cell that is not empty. Returns false at the end of the file. Where
// the delimiter is a space, a run of them counts as one.
absl::StatusOr<bool> ReadCsvRecord(LineReader& lines, char delimiter, CsvRecord& record);

// Returns the cell in quotes if any delimiter would need them.
std::string QuoteCell(const std::string& cell);

}  // namespace svgdb::client
