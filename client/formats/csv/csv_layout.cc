#include "client/formats/csv/csv_layout.h"

#include <algorithm>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/formats/csv/csv_record.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

constexpr int kMaxRecordsAboveHeader = 50;
constexpr size_t kMaxBytesAboveRows = 4U << 20U;

bool HoldsNumbers(const std::string& cell) {
  std::vector<float> values;
  return ParseNumberList(cell, /*decimal_mark=*/',', values).ok();
}

bool HoldsList(const std::string& cell) {
  return (cell.starts_with('[') || cell.starts_with('{')) && HoldsNumbers(cell);
}

struct Candidate {
  enum Fit { kNothing, kRecord, kNamesVector, kHasVectorBelow };

  CsvLayout layout;
  Fit fit = kNothing;
  size_t cells = 0;

  bool Beats(const Candidate& other) const {
    return std::tie(fit, cells) > std::tie(other.fit, other.cells);
  }
};

absl::StatusOr<Candidate> FindHeader(LineReader& lines, char delimiter,
                                     const ReadOptions& options) {
  Candidate best;
  Candidate previous;
  size_t vector_position = 0;  // The vector's column in `previous`, if that record names one.
  CsvRecord record;
  for (int i = 0; i <= kMaxRecordsAboveHeader && lines.kept_bytes() < kMaxBytesAboveRows; ++i) {
    const absl::StatusOr<bool> more =
        ReadCsvRecord(lines, delimiter, options.quoting.value_or(Quoting::kDouble), record);
    SVGDB_TRY(lines.status());
    if (!more.ok()) continue;  // The cause may be quotes in a title, or the wrong delimiter.
    if (!*more) break;
    const Names& cells = record.cells;
    if (previous.fit == Candidate::kNamesVector && vector_position < cells.size() &&
        HoldsNumbers(cells[vector_position])) {
      previous.fit = Candidate::kHasVectorBelow;
      return previous;
    }
    // Stop once the rows have begun, so that no row is skipped as if it were a title.
    if (best.fit == Candidate::kNamesVector &&
        std::ranges::any_of(cells, [](const auto& cell) { return cell.starts_with('['); })) {
      break;
    }
    const absl::StatusOr<Columns> found = FindVectorColumns(cells, options);
    if (found.ok()) vector_position = found->vector ? *found->vector : found->coordinates[0];
    previous = {{delimiter, cells, record.line, lines.line()},
                absl::IsNotFound(found.status()) ? Candidate::kRecord : Candidate::kNamesVector,
                cells.size()};
    previous.layout.names_vector = previous.fit == Candidate::kNamesVector;
    previous.layout.header_has_quotes = std::ranges::count(record.quoted, true) > 0;
    // A row that was split inside its list has many cells, but must not win as the header.
    const bool is_row = previous.fit == Candidate::kRecord && best.fit != Candidate::kNothing &&
                        std::ranges::any_of(cells, HoldsNumbers);
    if (!is_row && previous.Beats(best)) best = previous;
  }
  return best;
}

absl::StatusOr<Candidate> NumberColumns(LineReader& lines, char delimiter, Quoting quoting,
                                        const Names& names) {
  CsvRecord record;
  const absl::StatusOr<bool> more = ReadCsvRecord(lines, delimiter, quoting, record);
  SVGDB_TRY(lines.status());
  Candidate candidate;
  if (!more.value_or(false)) return candidate;
  const size_t width = record.cells.size();
  // A last column that is empty in the first row may be filled further down.
  CsvRecord below;
  size_t filled = 0;
  for (int i = 0; i <= kMaxRecordsAboveHeader && lines.kept_bytes() < kMaxBytesAboveRows; ++i) {
    if (!ReadCsvRecord(lines, delimiter, quoting, below).value_or(false)) break;
    if (below.cells.size() != width) continue;
    while (below.cells.back().empty()) below.cells.pop_back();
    filled = std::max(filled, below.cells.size());
  }
  while (record.cells.size() > filled && record.cells.back().empty()) record.cells.pop_back();

  candidate.fit = Candidate::kRecord;
  CsvLayout& layout = candidate.layout;
  layout.delimiter = delimiter;
  layout.header_line = record.line;
  for (const std::string& cell : record.cells) {
    const size_t column = layout.header.size();
    layout.header.push_back(column < names.size() ? names[column] : std::to_string(column + 1));
    // An intact list is strong evidence for this delimiter, so it scores its length.
    if (HoldsList(cell)) {
      layout.list_columns.push_back(layout.header.back());
      candidate.cells += cell.size();
    } else if (HoldsNumbers(cell)) {
      ++candidate.cells;
    }
  }
  if (names.size() == width) {
    layout.header = names;
    ++candidate.cells;
  }
  return candidate;
}

absl::StatusOr<Candidate> BestCandidate(LineReader& lines, const ReadOptions& options) {
  // If two delimiters fit equally well, the earlier one wins.
  std::string_view delimiters = options.no_header ? "\t;,| " : ",\t;|";
  if (options.delimiter) delimiters = {&*options.delimiter, 1};
  Candidate best;
  for (const char delimiter : delimiters) {
    lines.Rewind();
    Candidate candidate;
    if (options.no_header) {
      SVGDB_TRY_ASSIGN(candidate,
                       NumberColumns(lines, delimiter, options.quoting.value_or(Quoting::kDouble),
                                     options.column_names));
      if (candidate.fit == Candidate::kNothing && MayLackQuoting(delimiter)) {
        lines.Rewind();
        SVGDB_TRY_ASSIGN(candidate,
                         NumberColumns(lines, delimiter, Quoting::kNone, options.column_names));
      }
    } else {
      SVGDB_TRY_ASSIGN(candidate, FindHeader(lines, delimiter, options));
    }
    if (candidate.Beats(best)) best = std::move(candidate);
  }
  return best;
}

// For a file in which no header names the vector: returns an error if it starts with a row of data.
absl::Status CheckHasHeader(LineReader& lines, const CsvLayout& found, ReadOptions options) {
  if (std::ranges::all_of(found.header, HoldsNumbers) &&
      std::ranges::none_of(found.header, HoldsList)) {
    return lines.Error(found.header_line,
                       "the file starts with numbers; give --no-header if they are a row, "
                       "--coordinate-columns FIRST..LAST if they name the columns, or --format "
                       "word2vec if the first of each row is a word");
  }
  options.no_header = true;
  SVGDB_TRY_ASSIGN(const Candidate row, BestCandidate(lines, options));
  if (row.layout.list_columns.empty()) return absl::OkStatus();
  return lines.Error(
      row.layout.header_line,
      absl::StrCat("the file starts with a row, not a header; name its ", row.layout.header.size(),
                   " columns with --column-names, or give --no-header --vector-column ",
                   row.layout.list_columns.back()));
}

}  // namespace

bool MayLackQuoting(char delimiter) {
  return delimiter == '\t' || delimiter == ' ' || delimiter == '|';
}

absl::StatusOr<CsvLayout> FindCsvLayout(LineReader& lines, const ReadOptions& options) {
  SVGDB_TRY_ASSIGN(Candidate best, BestCandidate(lines, options));
  if (best.fit == Candidate::kNothing) {
    lines.Rewind();
    CsvRecord record;
    SVGDB_TRY(ReadCsvRecord(lines, options.delimiter.value_or(','),
                            options.quoting.value_or(Quoting::kDouble), record)
                  .status());
    return lines.Error("the file has no rows");
  }
  if (best.fit == Candidate::kRecord && !options.no_header) {
    SVGDB_TRY(CheckHasHeader(lines, best.layout, options));
  }
  if (!options.column_names.empty() && options.column_names.size() != best.layout.header.size()) {
    return lines.Error(best.layout.header_line,
                       absl::StrCat("the row has ", best.layout.header.size(),
                                    " cells but --column-names has ", options.column_names.size()));
  }
  return std::move(best.layout);
}

}  // namespace svgdb::client
