// CSV and TSV: a header, then a row for each point.

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/columns.h"
#include "client/formats/csv_cell.h"
#include "client/formats/csv_layout.h"
#include "client/formats/csv_record.h"
#include "client/formats/formats.h"
#include "client/formats/number_list.h"
#include "client/formats/text_rows.h"

namespace svgdb::client {
namespace {

// The rows that settle the decimal mark.
constexpr int kSampleRows = 1000;
constexpr size_t kSampleBytes = 1U << 20U;

// Notices a column of both numbers and texts, such as postcodes of which some start with 0.
class TypeTally {
 public:
  void Add(const std::string& cell, bool is_number, uint64_t line) {
    std::string& example = is_number ? number_ : text_;
    // An apostrophe says that text is meant.
    if (example.empty() && !cell.starts_with('\'')) {
      example = absl::StrCat(Excerpt(cell), " on line ", line);
    }
  }

  void Report(const std::string& column, std::vector<std::string>& notes) const {
    if (number_.empty() || text_.empty()) return;
    notes.push_back(absl::StrCat("column ", Excerpt(column), " holds both numbers (", number_,
                                 ") and texts (", text_, "); --text-columns makes all of it text"));
  }

 private:
  std::string number_;
  std::string text_;
};

// Finds the row of sums that a spreadsheet puts below a table, which would pass for a point.
class TotalsDetector {
 public:
  // Takes each row in turn. Both the label and the sums must fit, since "total" is also a word.
  bool IsTotals(const Names& cells, const std::vector<float>& vector) {
    sums_.resize(vector.size());
    bool sums_fit = ++rows_ > 2;
    for (size_t i = 0; i < vector.size(); ++i) {
      sums_fit = sums_fit && std::abs(vector[i] - sums_[i]) <= 1e-4 * std::abs(sums_[i]);
      sums_[i] += vector[i];
    }
    const auto is_label = [](const std::string& cell) {
      return absl::StartsWithIgnoreCase(cell, "total") || absl::StartsWithIgnoreCase(cell, "sum") ||
             absl::EndsWithIgnoreCase(cell, "total");
    };
    return sums_fit && std::ranges::any_of(cells, is_label) &&
           std::ranges::any_of(vector, [](float value) { return value != 0; });
  }

 private:
  std::vector<double> sums_;
  uint64_t rows_ = 0;
};

class CsvReader final : public TextRows {
 public:
  CsvReader(LineReader lines, CsvLayout layout)
      : TextRows(std::move(lines)), layout_(std::move(layout)), tallies_(layout_.header.size()) {}

  absl::Status Start(const ReadOptions& options) {
    SVGDB_TRY(ChooseColumns(options));
    SVGDB_TRY(GoToRows());
    SVGDB_TRY(ChooseNumberStyles(options.decimal_mark));
    SVGDB_TRY(GoToRows());
    return ReadFirstRow();
  }

  std::vector<std::string> Notes() const override {
    std::vector<std::string> notes = TextRows::Notes();
    if (skipped_index_) {
      notes.emplace_back(
          "the first column has no name and was left out; --id-column '' takes it as the id");
    }
    for (size_t i = 0; i < tallies_.size(); ++i) tallies_[i].Report(layout_.header[i], notes);
    return notes;
  }

 private:
  absl::Status ChooseColumns(const ReadOptions& options) {
    const Names& header = layout_.header;
    std::set<std::string> seen;
    for (size_t i = 0; i < header.size(); ++i) {
      fields_.push_back(FieldOfColumn(CellToText(header[i])));
      if (header[i].empty()) continue;
      named_width_ = i + 1;
      if (!seen.insert(header[i]).second) {
        return lines_.Error(layout_.header_line,
                            absl::StrCat("the header has ", Excerpt(header[i]), " twice"));
      }
    }
    absl::StatusOr<Columns> columns = FindColumns(header, options, /*all_named=*/true);
    if (!columns.ok()) {
      return lines_.Error(layout_.header_line, std::string(columns.status().message()));
    }
    columns_ = *std::move(columns);
    return absl::OkStatus();
  }

  absl::Status GoToRows() {
    lines_.Rewind();
    while (lines_.line() < layout_.lines_above_rows) SVGDB_TRY(lines_.Next().status());
    return absl::OkStatus();
  }

  absl::Status ChooseNumberStyles(std::optional<char> chosen_mark) {
    MarkEvidence coordinates;
    std::vector<MarkEvidence> evidence(layout_.header.size());
    for (int row = 0; row < kSampleRows && lines_.kept_bytes() < kSampleBytes; ++row) {
      // A broken row is reported when its turn comes.
      if (!ReadCsvRecord(lines_, layout_.delimiter, record_).value_or(false)) break;
      record_.cells.resize(evidence.size());
      for (const size_t i : columns_.coordinates) coordinates.Add(record_.cells[i]);
      for (const size_t i : columns_.payload) evidence[i].Add(record_.cells[i]);
    }
    MarkEvidence others;
    for (size_t i = 0; i < evidence.size(); ++i) {
      others.point |= evidence[i].point && !evidence[i].text && !columns_.is_text[i];
      others.comma |= evidence[i].comma && !evidence[i].text && !columns_.is_text[i];
    }
    const NumberStyle table(layout_.delimiter, chosen_mark, coordinates, others);
    for (const MarkEvidence& column : evidence) styles_.push_back(table.ForColumn(column));
    coordinates.text = false;
    for (const size_t i : columns_.coordinates) styles_[i] = table.ForColumn(coordinates);
    list_mark_ = table.mark();
    if (!list_mark_ && layout_.delimiter == ';') list_mark_ = ',';
    return lines_.status();
  }

  absl::StatusOr<bool> Read(Row& row) override {
    SVGDB_TRY_ASSIGN(const bool more, ReadCsvRecord(lines_, layout_.delimiter, record_));
    if (!more) return false;
    row.line = record_.line;
    SVGDB_TRY(FitToHeader());
    const Names& header = layout_.header;
    if (const auto i = columns_.vector) {
      SVGDB_TRY(At(row, header[*i], ParseNumberList(record_.cells[*i], list_mark_, row.vector)));
    } else {
      row.vector.clear();
      for (const size_t j : columns_.coordinates) SVGDB_TRY(At(row, header[j], AddValue(j, row)));
      if (totals_.IsTotals(record_.cells, row.vector)) {
        return lines_.Error(row.line, "this row holds the totals of those above it; delete it");
      }
    }
    if (const auto i = columns_.id) SVGDB_TRY(At(row, header[*i], SetId(*i, row)));
    for (const size_t i : columns_.payload) {
      if (record_.cells[i].empty()) continue;
      SVGDB_TRY(header[i].empty() ? SkipUnnamed(i) : At(row, header[i], AddField(i, row)));
    }
    return true;
  }

  // Rows may all end in empty cells that the header lacks. In one row alone, that is a shift.
  absl::Status FitToHeader() {
    Names& cells = record_.cells;
    const size_t width = layout_.header.size();
    if (first_row_width_ == 0) first_row_width_ = cells.size();
    const bool fits = cells.size() > width
                          ? cells.size() == first_row_width_ &&
                                std::all_of(cells.begin() + width, cells.end(),
                                            [](const std::string& cell) { return cell.empty(); })
                          : cells.size() >= named_width_;
    if (!fits) {
      return lines_.Error(
          record_.line,
          absl::StrCat(
              "the row has ", cells.size(), cells.size() == 1 ? " cell" : " cells", " but line ",
              layout_.header_line, " has ", width,
              cells.size() > width ? "; put quotes around a cell that holds the delimiter" : ""));
    }
    cells.resize(width);
    return absl::OkStatus();
  }

  absl::Status AddValue(size_t column, Row& row) const {
    const std::string& cell = record_.cells[column];
    std::optional<float> value;
    if (styles_[column].mark() == '.') value = ParseFloat(cell);
    if (!value) {
      SVGDB_TRY_ASSIGN(const std::optional<std::string> number, styles_[column].Read(cell));
      value = ParseFloat(number.value_or(cell));
    }
    if (!value) {
      return absl::InvalidArgumentError(" is " + Excerpt(cell) + " but must be a number");
    }
    row.vector.push_back(*value);
    return absl::OkStatus();
  }

  absl::Status SetId(size_t column, Row& row) {
    const std::string& cell = record_.cells[column];
    if (cell.empty()) return absl::InvalidArgumentError(" is empty but every row needs an id");
    SVGDB_TRY_ASSIGN(row.id, columns_.is_text[column] ? RowId(CellToText(cell)) : CellToId(cell));
    tallies_[column].Add(cell, std::holds_alternative<uint64_t>(*row.id), row.line);
    return absl::OkStatus();
  }

  // pandas and R write their row numbers in a first column with no name.
  absl::Status SkipUnnamed(size_t column) {
    skipped_index_ = column == 0;
    if (skipped_index_) return absl::OkStatus();
    return lines_.Error(
        record_.line,
        absl::StrCat("column ", column + 1, " holds ", Excerpt(record_.cells[column]),
                     " but has no name; name it, or leave it out with --payload-columns"));
  }

  absl::Status AddField(size_t column, Row& row) {
    const std::string& cell = record_.cells[column];
    SVGDB_TRY_ASSIGN(std::string json, columns_.is_text[column]
                                           ? JsonString(CellToText(cell))
                                           : CellToJson(cell, styles_[column]));
    if (const bool is_number = LooksLikeNumber(json); is_number || json.starts_with('"')) {
      tallies_[column].Add(cell, is_number, row.line);
    }
    row.payload.push_back({fields_[column], std::move(json)});
    return absl::OkStatus();
  }

  const CsvLayout layout_;
  Columns columns_;
  size_t named_width_ = 0;  // The header may end in empty cells.
  size_t first_row_width_ = 0;
  std::optional<char> list_mark_;
  TotalsDetector totals_;
  bool skipped_index_ = false;
  CsvRecord record_;

  // For each column.
  Names fields_;
  std::vector<NumberStyle> styles_;
  std::vector<TypeTally> tallies_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> OpenCsv(LineReader lines,
                                                      const ReadOptions& options) {
  SVGDB_TRY_ASSIGN(CsvLayout layout, FindCsvLayout(lines, options));
  auto reader = std::make_unique<CsvReader>(std::move(lines), std::move(layout));
  SVGDB_TRY(reader->Start(options));
  return reader;
}

}  // namespace svgdb::client
