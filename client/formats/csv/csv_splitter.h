// Splits a table into rows when its quoting has to be guessed.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/columns.h"
#include "client/formats/csv/csv_layout.h"
#include "client/formats/csv/csv_record.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

// Reads the rows of a table whose quoting may be unknown, so that a stray quote swallows no rows.
//
// pandas and spreadsheets quote the cells of a TSV file, and most other programs do not. A quote
// that stays open is plain text if its line and the next are both whole rows without it. In a file
// that is known to have quoting, such a quote is an error. The splitter remembers the evidence of
// the rows that it has seen, so the first rows are read consistently after a rewind.
class CsvSplitter {
 public:
  // The arguments must outlive the splitter.
  CsvSplitter(LineReader& lines, const CsvLayout& layout, const Columns& columns)
      : lines_(lines), layout_(layout), columns_(columns), has_quoting_(layout.header_has_quotes) {}

  // Reads the next record that is not blank. Returns false at the end of the file.
  absl::StatusOr<bool> Next(std::optional<Quoting> quoting, CsvRecord& record);

  // Whether the rows so far show that the file's writer puts quotes around cells.
  bool SawQuoting() const { return has_quoting_ || has_doubled_quotes_; }

  // Adds a note if the splitter removed quotes that may have been part of the text.
  void AddNotes(std::vector<std::string>& notes) const;
  // Discards the note of AddNotes(). Call this before the rows are read again.
  void ForgetNotes() { first_unquoted_.clear(); }

 private:
  absl::Status SplitLineWithQuotes(const std::string& line, CsvRecord& record);
  // Removes the quotes around the cells of `plain`, unless quotes seem to be text in this file.
  // `plain` is a line that was split without regard to quotes.
  void JudgeQuotes(CsvRecord& plain);
  absl::StatusOr<bool> NextLineIsRow();
  bool IsRow(const CsvRecord& record) const;

  LineReader& lines_;
  const CsvLayout& layout_;
  const Columns& columns_;
  bool has_quoting_;                 // The header, a vector or a cell with a delimiter had quotes.
  bool has_doubled_quotes_ = false;  // Some cell had doubled quotes, as in "a ""b""".
  // Some cell had a bare quote, as in 5" disk, which a writer that quotes never leaves.
  bool has_stray_quotes_ = false;
  std::string first_unquoted_;  // The first cell whose quotes were removed, and its line.
};

}  // namespace svgdb::client
