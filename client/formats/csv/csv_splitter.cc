#include "client/formats/csv/csv_splitter.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

enum class QuoteUse { kAbsent, kAround, kOpen, kStray };

QuoteUse QuoteUseOf(const std::string& cell) {
  if (!cell.starts_with('"')) {
    return cell.find('"') == kNotFound ? QuoteUse::kAbsent : QuoteUse::kStray;
  }
  size_t close = cell.find('"', 1);
  while (close != kNotFound && cell[close + 1] == '"') close = cell.find('"', close + 2);
  if (close == kNotFound) return QuoteUse::kOpen;
  return close + 1 == cell.size() ? QuoteUse::kAround : QuoteUse::kStray;
}

}  // namespace

absl::StatusOr<bool> CsvSplitter::Next(std::optional<Quoting> quoting, CsvRecord& record) {
  if (quoting) return ReadCsvRecord(lines_, layout_.delimiter, *quoting, record);
  do {
    SVGDB_TRY_ASSIGN(const std::string_view line, lines_.Next());
    if (line.empty()) return false;
    const auto quotes = std::ranges::count(line, '"');
    const bool in_doubt = !has_quoting_ && MayLackQuoting(layout_.delimiter);
    if (in_doubt ? quotes > 0 : quotes % 2 == 1) {
      SVGDB_TRY(SplitLineWithQuotes(std::string(line), record));
    } else {
      SVGDB_TRY(SplitCsvRecord(line, lines_, layout_.delimiter, Quoting::kDouble, record));
    }
  } while (record.IsBlank());
  return true;
}

absl::Status CsvSplitter::SplitLineWithQuotes(const std::string& line, CsvRecord& record) {
  const char delimiter = layout_.delimiter;
  const bool is_row =
      SplitCsvRecord(line, lines_, delimiter, Quoting::kNone, record).ok() && IsRow(record);
  const bool is_open = is_row && std::ranges::count(record.cells, QuoteUse::kOpen, QuoteUseOf) > 0;
  bool before_row = false;
  if (is_open) {
    SVGDB_TRY_ASSIGN(before_row, NextLineIsRow());
  }
  if (is_row && columns_.vector) {
    has_quoting_ |= QuoteUseOf(record.cells[*columns_.vector]) == QuoteUse::kAround;
  }
  if (is_row && is_open == before_row && !has_quoting_ && MayLackQuoting(delimiter)) {
    JudgeQuotes(record);
    return absl::OkStatus();
  }
  SVGDB_TRY(SplitCsvRecord(line, lines_, delimiter, Quoting::kDouble, record));
  if (before_row && lines_.line() > record.line) {
    return lines_.Error(
        record.line,
        absl::StrCat("a quote opens here and closes on line ", lines_.line(),
                     ", but these lines look like rows of their own; give --quoting none if "
                     "they are, or --quoting double if they are one cell"));
  }
  has_quoting_ |= IsRow(record);
  return absl::OkStatus();
}

void CsvSplitter::JudgeQuotes(CsvRecord& plain) {
  for (const std::string& cell : plain.cells) {
    const QuoteUse use = QuoteUseOf(cell);
    has_stray_quotes_ |= use == QuoteUse::kOpen || use == QuoteUse::kStray;
    has_doubled_quotes_ |= use == QuoteUse::kAround && cell.find('"', 1) + 1 < cell.size();
  }
  if (has_stray_quotes_ && !has_doubled_quotes_) return;
  for (size_t i = 0; i < plain.cells.size(); ++i) {
    std::string& cell = plain.cells[i];
    if (QuoteUseOf(cell) != QuoteUse::kAround) continue;
    cell = absl::StrReplaceAll(cell.substr(1, cell.size() - 2), {{"\"\"", "\""}});
    plain.quoted[i] = true;
    if (first_unquoted_.empty()) {
      first_unquoted_ = absl::StrCat(Excerpt(cell), " on line ", plain.line);
    }
  }
}

absl::StatusOr<bool> CsvSplitter::NextLineIsRow() {
  SVGDB_TRY_ASSIGN(const std::string line, lines_.PeekNonBlank());
  if (line.empty()) return true;
  CsvRecord record;
  return SplitCsvRecord(line, lines_, layout_.delimiter, Quoting::kNone, record).ok() &&
         IsRow(record);
}

bool CsvSplitter::IsRow(const CsvRecord& record) const {
  const Names& cells = record.cells;
  size_t width = layout_.header.size();
  // The header may end in empty cells that the rows lack.
  while (width > columns_.vector.value_or(0) + 1 && layout_.header[width - 1].empty()) --width;
  if (cells.size() < width || !std::all_of(cells.begin() + width, cells.end(),
                                           [](const std::string& cell) { return cell.empty(); })) {
    return false;
  }
  std::vector<float> values;
  const auto holds_numbers = [&](size_t column) {
    return ParseNumberList(record.Cell(column), /*decimal_mark=*/',', values).ok();
  };
  return columns_.vector ? holds_numbers(*columns_.vector)
                         : std::ranges::all_of(columns_.coordinates, holds_numbers);
}

void CsvSplitter::AddNotes(std::vector<std::string>& notes) const {
  if (first_unquoted_.empty() || (SawQuoting() && !has_stray_quotes_)) return;
  notes.push_back(absl::StrCat("the quotes around cells such as ", first_unquoted_,
                               " were removed; --quoting none keeps them"));
}

}  // namespace svgdb::client
