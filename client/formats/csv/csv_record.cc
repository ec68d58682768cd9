#include "client/formats/csv/csv_record.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/values/escapes.h"

namespace svgdb::client {
namespace {

// The limit leaves room for a column for each coordinate of the longest vector, and for a payload.
constexpr size_t kMaxCells = 65536;

// Splits one record, and fetches more lines while a quote is open.
class RecordParser {
 public:
  RecordParser(LineReader& lines, char delimiter, std::string_view line)
      : lines_(lines), delimiter_(delimiter), first_line_(lines.line()), rest_(line) {}

  absl::Status Parse(Quoting quoting, CsvRecord& record) {
    record.line = first_line_;
    record.quoted.clear();
    for (record.cells.clear(); record.cells.size() < kMaxCells; rest_.remove_prefix(1)) {
      std::string& cell = record.cells.emplace_back();
      bool quoted = false;
      if (quoting == Quoting::kBackslash) {
        SVGDB_TRY_ASSIGN(quoted, TakeEscaped(cell));
      } else {
        while (rest_.starts_with(' ')) rest_.remove_prefix(1);
        quoted = quoting == Quoting::kDouble && rest_.starts_with('"');
        if (quoted) {
          SVGDB_TRY(TakeQuoted(cell));
        } else {
          cell = TakePlain();
        }
      }
      record.quoted.push_back(quoted);
      if (rest_.empty()) return absl::OkStatus();
    }
    return lines_.Error(first_line_, absl::StrCat("the row has more than ", kMaxCells, " cells"));
  }

 private:
  // Consumes the text up to the next delimiter, and returns it trimmed.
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
        return lines_.Error(start_line,
                            absl::StrCat("the quote before ", Excerpt(cell),
                                         " is never closed; close it, or give --quoting none if "
                                         "quotes are plain text in this file"));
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
                                       "quote inside quotes as \"\", or give --quoting none if "
                                       "quotes are plain text in this file"));
    }
    // The quotes are plain text, as in `"Hello" she said` from a program that does not quote.
    rest_ = start;
    cell = TakePlain();
    return absl::OkStatus();
  }

  // Consumes a cell with backslash escapes. Returns false if the cell is \N, which means NULL.
  absl::StatusOr<bool> TakeEscaped(std::string& cell) {
    const auto ends_cell = [&](std::string_view text) {
      return text.empty() || text[0] == delimiter_ || text[0] == '\n' || text[0] == '\r';
    };
    const bool is_null = rest_.starts_with("\\N") && ends_cell(rest_.substr(2));
    if (is_null) rest_.remove_prefix(2);
    while (!ends_cell(rest_)) {
      const char c = rest_[0];
      rest_.remove_prefix(1);
      if (c != '\\' || rest_.empty()) {
        cell += c;
      } else if (rest_[0] == '\n' || rest_[0] == '\r') {
        cell += rest_;
        SVGDB_TRY_ASSIGN(rest_, lines_.Next());
        further_bytes_ += rest_.size();
        if (further_bytes_ > kMaxRowBytes) return lines_.Error(first_line_, "the row never ends");
      } else if (const std::optional<uint32_t> code = TakeEscape(rest_, "bfnrtv")) {
        cell += static_cast<char>(*code);
      } else {
        cell += rest_[0];
        rest_.remove_prefix(1);
      }
    }
    if (!rest_.starts_with(delimiter_)) rest_ = {};
    if (IsUtf8(cell)) return !is_null;
    return lines_.Error(first_line_,
                        absl::StrCat("the escapes in ", Excerpt(cell),
                                     " give no UTF-8 text; --quoting none keeps backslashes"));
  }

  LineReader& lines_;
  const char delimiter_;
  const uint64_t first_line_;
  std::string_view rest_;  // The unread part of the current line.
  size_t further_bytes_ = 0;
};

}  // namespace

bool CsvRecord::IsBlank() const { return std::ranges::all_of(cells, &std::string::empty); }

absl::Status SplitCsvRecord(std::string_view line, LineReader& lines, char delimiter,
                            Quoting quoting, CsvRecord& record) {
  // pg_dump ends the rows of a table with this line.
  if (quoting == Quoting::kBackslash && Trim(line) == "\\.") line = {};
  SVGDB_TRY(RecordParser(lines, delimiter, line).Parse(quoting, record));
  if (delimiter == ' ' && record.cells.back().empty()) {
    record.cells.pop_back();
    record.quoted.pop_back();
  }
  return absl::OkStatus();
}

absl::StatusOr<bool> ReadCsvRecord(LineReader& lines, char delimiter, Quoting quoting,
                                   CsvRecord& record) {
  do {
    SVGDB_TRY_ASSIGN(const std::string_view line, lines.Next());
    if (line.empty()) return false;
    SVGDB_TRY(SplitCsvRecord(line, lines, delimiter, quoting, record));
  } while (record.IsBlank());
  return true;
}

std::string QuoteCell(const std::string& cell) {
  if (cell.find_first_of(",;|\t\r\n\"") == kNotFound && Trim(cell).size() == cell.size())
    return cell;
  return absl::StrCat("\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}), "\"");
}

}  // namespace svgdb::client
