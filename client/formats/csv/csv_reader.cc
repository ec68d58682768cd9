// Reads CSV and TSV: a header, then a row for each point.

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
#include "client/formats/csv/csv_cell.h"
#include "client/formats/csv/csv_column_notes.h"
#include "client/formats/csv/csv_dialect.h"
#include "client/formats/csv/csv_layout.h"
#include "client/formats/csv/csv_record.h"
#include "client/formats/csv/csv_splitter.h"
#include "client/formats/csv/postgres_column.h"
#include "client/formats/formats.h"
#include "client/formats/payload_builder.h"
#include "client/formats/text_rows.h"
#include "client/formats/values/number_list.h"
#include "client/formats/values/python_literal.h"

namespace svgdb::client {
namespace {

// The limits of the sample of rows that decides the dialect, the quoting and the decimal mark.
constexpr size_t kSampleRows = 1000;
constexpr size_t kSampleBytes = 1U << 20U;

constexpr size_t kMaxColumnNotes = 20;

// Finds the row of sums that a spreadsheet puts below a table, which would pass for a point.
class TotalsDetector {
 public:
  // Call this for each row in turn. A row of totals must have both a label and the right sums,
  // since "total" may also be an ordinary value.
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
  CsvReader(LineReader lines, CsvLayout layout, const ReadOptions& options)
      : TextRows(std::move(lines)),
        layout_(std::move(layout)),
        splitter_(lines_, layout_, columns_),
        payload_(options),
        quoting_(options.quoting),
        dialect_(options.dialect),
        notes_doubts_(!options.dialect),
        column_notes_(layout_.header.size()) {}

  absl::Status Start(const ReadOptions& options) {
    SVGDB_TRY(ChooseColumns(options));
    SVGDB_TRY_ASSIGN(const CsvSample sample, ChooseDialect());
    ChooseNumberStyles(sample, options.decimal_mark);
    InferColumnTypes(sample);
    SVGDB_TRY(GoToRows());
    splitter_.ForgetNotes();
    return ReadFirstRow();
  }

  std::vector<std::string> Notes() const override {
    std::vector<std::string> notes = TextRows::Notes();
    notes.insert(notes.end(), notes_.begin(), notes_.end());
    splitter_.AddNotes(notes);
    if (skipped_index_) {
      notes.emplace_back(
          "the first column has no name and was left out; --id-column '' takes it as the id");
    }
    if (!float_id_.empty()) notes.push_back(NoteOnFloatIds(float_id_));
    std::vector<std::string> on_columns;
    for (size_t i = 0; i < column_notes_.size(); ++i) {
      column_notes_[i].Report(layout_.header[i], on_columns);
    }
    if (const size_t count = on_columns.size(); count > kMaxColumnNotes) {
      on_columns.resize(kMaxColumnNotes);
      on_columns.push_back(absl::StrCat("notes on further columns: ", count - kMaxColumnNotes));
    }
    notes.insert(notes.end(), on_columns.begin(), on_columns.end());
    payload_.AddNotes(notes);
    return notes;
  }

 private:
  absl::Status ChooseColumns(ReadOptions options) {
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
    // In a file without a header, a single column of lists is taken as the vector.
    if (layout_.list_columns.size() == 1 && !options.vector_column &&
        options.coordinate_columns.empty() && !FindVectorColumns(header, options).ok()) {
      options.vector_column = layout_.list_columns[0];
      if (!options.id_column && !options.no_id_column && options.column_names.empty() &&
          header.size() > 1) {
        notes_.emplace_back(
            "the rows were numbered; --id-column 1 takes ids from the first column");
      }
    }
    absl::StatusOr<Columns> columns = FindColumns(header, options, /*all_named=*/true);
    if (!columns.ok()) {
      return lines_.Error(layout_.header_line, std::string(columns.status().message()));
    }
    columns_ = *std::move(columns);
    if (const auto note = NoteOnLikelyId(header, options); note && !columns_.id) {
      notes_.push_back(*note);
    }
    return absl::OkStatus();
  }

  absl::Status GoToRows() {
    lines_.Rewind();
    while (lines_.line() < layout_.lines_above_rows) SVGDB_TRY(lines_.Next().status());
    return absl::OkStatus();
  }

  absl::StatusOr<CsvSample> ReadSample(std::optional<Quoting> quoting) {
    SVGDB_TRY(GoToRows());
    CsvSample sample;
    // A broken row only ends the sample. It is reported when the import reaches it.
    while (splitter_.Next(quoting, record_).value_or(false)) {
      sample.push_back(record_);
      if (sample.size() == kSampleRows || lines_.kept_bytes() >= kSampleBytes) break;
    }
    SVGDB_TRY(lines_.status());
    return sample;
  }

  // Detects the dialect and the quoting, unless the user gave them, and returns the first rows.
  absl::StatusOr<CsvSample> ChooseDialect() {
    CsvSample sample;
    if (quoting_.value_or(Quoting::kDouble) == Quoting::kDouble && HasExportHeader(layout_)) {
      SVGDB_TRY_ASSIGN(sample, ReadSample(Quoting::kDouble));
      if (dialect_ != Dialect::kPostgres && LooksLikeExport(layout_, sample)) {
        quoting_ = Quoting::kDouble;
        dialect_ = dialect_.value_or(Dialect::kPlain);
        return sample;
      }
    }
    if (!dialect_ && quoting_ == Quoting::kBackslash) dialect_ = Dialect::kPostgres;
    // A quote may change how the rows above it are read, so a first pass only gathers evidence.
    if (!quoting_ && MayLackQuoting(layout_.delimiter)) SVGDB_TRY(ReadSample(quoting_).status());
    SVGDB_TRY_ASSIGN(sample, ReadSample(quoting_));
    if (!dialect_ && LooksLikePostgres(layout_, columns_, sample)) {
      dialect_ = Dialect::kPostgres;
      notes_.emplace_back(
          "the file was read as PostgreSQL's COPY writes it; --dialect postgres confirms that, "
          "and --dialect plain keeps cells such as \\N, t and {a,b} as text");
    }
    if (dialect_ != Dialect::kPostgres || quoting_ || splitter_.SawQuoting() ||
        !LooksLikeCopyText(layout_, sample)) {
      return sample;
    }
    quoting_ = Quoting::kBackslash;
    return ReadSample(quoting_);
  }

  void InferColumnTypes(const CsvSample& sample) {
    null_is_empty_ = (splitter_.SawQuoting() || !MayLackQuoting(layout_.delimiter)) &&
                     HasUnquotedEmptyCell(layout_, sample);
    python_columns_.resize(layout_.header.size(), PythonColumn::kOther);
    postgres_columns_.resize(layout_.header.size());
    for (const size_t i : columns_.payload) {
      if (!dialect_ || dialect_ == Dialect::kPython)
        python_columns_[i] = JudgePythonColumn(sample, i);
      if (dialect_ != Dialect::kPostgres) continue;
      for (const CsvRecord& row : sample) {
        if (HasValue(row, i)) postgres_columns_[i].Observe(row.cells[i]);
      }
    }
  }

  // Whether a cell is not null. PostgreSQL tells NULL from an empty text; other programs do not.
  bool HasValue(const CsvRecord& row, size_t column) const {
    const std::string_view cell = row.Cell(column);
    if (dialect_ != Dialect::kPostgres) return !cell.empty();
    return (column < row.quoted.size() && row.quoted[column]) ||
           (!cell.empty() && (cell != "\\N" || null_is_empty_));
  }

  std::string TextOf(const std::string& cell) const {
    return dialect_ == Dialect::kPostgres ? cell : CellToText(cell);
  }

  void ChooseNumberStyles(const CsvSample& sample, std::optional<char> chosen_mark) {
    if (!chosen_mark && dialect_ == Dialect::kPostgres) chosen_mark = '.';
    MarkEvidence coordinates;
    std::vector<MarkEvidence> evidence(layout_.header.size());
    for (const CsvRecord& row : sample) {
      for (const size_t i : columns_.coordinates) coordinates.Add(row.Cell(i));
      for (const size_t i : columns_.payload) evidence[i].Add(row.Cell(i));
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
  }

  absl::StatusOr<bool> Read(Row& row) override {
    SVGDB_TRY_ASSIGN(const bool more, splitter_.Next(quoting_, record_));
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
      if (header[i].empty() ? record_.cells[i].empty() : !HasValue(record_, i)) continue;
      SVGDB_TRY(header[i].empty() ? SkipUnnamed(i) : At(row, header[i], AddField(i, row)));
    }
    return true;
  }

  // Extra empty cells beyond the header are allowed if the first row has as many. Otherwise they
  // show that a row's cells have shifted.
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
    if (cell.empty() || !HasValue(record_, column)) {
      return absl::InvalidArgumentError(" is empty but every row needs an id");
    }
    const bool is_text =
        columns_.is_text[column] || (dialect_ == Dialect::kPostgres && !LooksLikeNumber(cell));
    SVGDB_TRY_ASSIGN(row.id, is_text ? RowId(TextOf(cell)) : CellToId(cell));
    const auto* number = std::get_if<uint64_t>(&*row.id);
    if (number != nullptr && float_id_.empty() && cell.find_first_of(".,") != kNotFound) {
      float_id_ = absl::StrCat(Excerpt(cell), " on line ", row.line);
    }
    column_notes_[column].Add(cell, number != nullptr ? std::to_string(*number) : "\"\"", row.line);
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
    const PayloadBuilder::Type type = PayloadBuilder::TypeOf(columns_, column);
    Field field{fields_[column], ""};
    if (type == PayloadBuilder::Type::kAny) {
      SVGDB_TRY_ASSIGN(field.json, ValueOf(column));
      if (field.json.empty()) return absl::OkStatus();
      column_notes_[column].Add(cell, field.json, row.line);
      if (field.json.starts_with('"')) NoteDoubts(column);
    } else {
      field.json = JsonString(TextOf(cell));
    }
    return payload_.Add(layout_.header[column], std::move(field), type, row);
  }

  // Checks a cell that stayed text for signs of another dialect or another quoting.
  void NoteDoubts(size_t column) {
    const std::string& cell = record_.cells[column];
    CsvColumnNotes& notes = column_notes_[column];
    const bool is_postgres = dialect_ == Dialect::kPostgres;
    if (is_postgres && cell == "\\N" && !record_.quoted[column]) notes.AddNullAsText(record_.line);
    if (!is_postgres && notes_doubts_) notes.CheckDialect(cell, record_.line);
    const bool may_be_copy_text =
        is_postgres ? !null_is_empty_ : notes_doubts_ && !splitter_.SawQuoting();
    if (may_be_copy_text && !quoting_ && MayLackQuoting(layout_.delimiter)) {
      notes.CheckEscapes(cell, record_.line);
    }
  }

  absl::StatusOr<std::string> ValueOf(size_t column) const {
    const std::string& cell = record_.cells[column];
    if (dialect_ == Dialect::kPostgres) return postgres_columns_[column].ToJson(cell);
    SVGDB_TRY_ASSIGN(std::string json, CellToJson(cell, styles_[column]));
    const PythonColumn kind = python_columns_[column];
    if (!json.starts_with('"') || (kind == PythonColumn::kOther && dialect_ != Dialect::kPython))
      return json;
    if (kind == PythonColumn::kContainers && cell == "None") return "null";
    if (kind == PythonColumn::kContainers && cell == "nan") return "NaN";
    return PythonToJson(cell).value_or(std::move(json));
  }

  const CsvLayout layout_;
  Columns columns_;
  CsvSplitter splitter_;
  PayloadBuilder payload_;
  // If the sample does not decide these, they stay empty, and the quoting is then judged for each
  // row and the dialect for each column.
  std::optional<Quoting> quoting_;
  std::optional<Dialect> dialect_;
  const bool notes_doubts_;  // Whether the user left the dialect open.
  size_t named_width_ = 0;   // The header's width without its trailing empty cells.
  size_t first_row_width_ = 0;
  std::optional<char> list_mark_;
  TotalsDetector totals_;
  bool null_is_empty_ = false;  // True in COPY's csv format, where \N is ordinary text.
  bool skipped_index_ = false;
  std::string float_id_;  // The first id such as 7.0, and its line.
  std::vector<std::string> notes_;
  CsvRecord record_;

  // Each of these has an entry for each column.
  Names fields_;
  std::vector<NumberStyle> styles_;
  std::vector<PythonColumn> python_columns_;
  std::vector<PostgresColumn> postgres_columns_;
  std::vector<CsvColumnNotes> column_notes_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> OpenCsv(LineReader lines, CsvLayout layout,
                                                      const ReadOptions& options) {
  auto reader = std::make_unique<CsvReader>(std::move(lines), std::move(layout), options);
  SVGDB_TRY(reader->Start(options));
  return reader;
}

}  // namespace svgdb::client
