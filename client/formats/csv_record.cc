#include "client/formats/csv_record.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::client {
namespace {

// Room for the longest vector, a column for each coordinate, and for its payload.
constexpr size_t kMaxCells = 65536;

// Splits one record, and fetches more lines while a quote is open.
class RecordParser {
 public:
  RecordParser(LineReader& lines, char delimiter, std::string_view line)
      : lines_(lines), delimiter_(delimiter), first_line_(lines.line()), rest_(line) {}

  absl::Status Parse(std::vector<std::string>& cells) {
    for (cells.clear(); cells.size() < kMaxCells; rest_.remove_prefix(1)) {
      while (rest_.starts_with(' ')) rest_.remove_prefix(1);
      std::string& cell = cells.emplace_back();
      if (rest_.starts_with('"')) {
        SVGDB_TRY(TakeQuoted(cell));
      } else {
        cell = TakePlain();
      }
      if (rest_.empty()) return absl::OkStatus();
    }
    return lines_.Error(first_line_, absl::StrCat("the row has more than ", kMaxCells, " cells"));
  }

 private:
  // Takes all up to the next delimiter.
  std::string_view TakePlain() {
    const std::string_view text = rest_.substr(0, rest_.find(delimiter_));
    rest_.remove_prefix(text.size());
    return Trim(text);
  }

  absl::Status TakeQuoted(std::string& cell) {
    const std::string_view start = rest_;
    const uint64_t start_line = lines_.line();
    rest_.remove_prefix(1);
    for (;;) {
      const size_t quote = rest_.find('"');
      cell += rest_.substr(0, quote);
      if (quote == kNotFound) {
        SVGDB_TRY_ASSIGN(rest_, lines_.Next());
        further_bytes_ += rest_.size();
        if (!rest_.empty() && further_bytes_ <= kMaxRowBytes) continue;
        return lines_.Error(start_line, "the quote before " + Excerpt(cell) + " is never closed");
      }
      rest_.remove_prefix(quote + 1);
      if (!rest_.starts_with('"')) break;
      cell += '"';
      rest_.remove_prefix(1);
    }
    if (TakePlain().empty()) return absl::OkStatus();
    if (lines_.line() != start_line || cell.find(delimiter_) != kNotFound) {
      return lines_.Error(start_line,
                          absl::StrCat("the quotes around ", Excerpt(cell),
                                       " end in the middle of a cell; close them, and write a "
                                       "quote inside quotes as \"\""));
    }
    // As in `"Hello" she said`, from a program that does not quote.
    rest_ = start;
    cell = TakePlain();
    return absl::OkStatus();
  }

  LineReader& lines_;
  const char delimiter_;
  const uint64_t first_line_;
  std::string_view rest_;  // Of the current line.
  size_t further_bytes_ = 0;
};

}  // namespace

absl::StatusOr<bool> ReadCsvRecord(LineReader& lines, char delimiter, CsvRecord& record) {
  do {
    SVGDB_TRY_ASSIGN(const std::string_view line, lines.Next());
    if (line.empty()) return false;
    record.line = lines.line();
    SVGDB_TRY(RecordParser(lines, delimiter, line).Parse(record.cells));
  } while (std::ranges::all_of(record.cells, &std::string::empty));
  if (delimiter == ' ' && record.cells.back().empty()) record.cells.pop_back();
  return true;
}

std::string QuoteCell(const std::string& cell) {
  if (cell.find_first_of(",;|\t\r\n\"") == kNotFound && Trim(cell).size() == cell.size())
    return cell;
  return absl::StrCat("\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}), "\"");
}

}  // namespace svgdb::client
