#include "client/formats/csv_layout.h"

#include <algorithm>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "client/base/try.h"
#include "client/formats/csv_record.h"
#include "client/formats/number_list.h"

namespace svgdb::client {
namespace {

constexpr int kMaxRecordsAboveHeader = 50;
constexpr size_t kMaxBytesAboveRows = 4U << 20U;

bool HoldsNumbers(const std::string& cell) {
  std::vector<float> values;
  return ParseNumberList(cell, /*decimal_mark=*/',', values).ok();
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
  size_t vector_position = 0;  // In `previous`, if that names the vector.
  CsvRecord record;
  for (int i = 0; i <= kMaxRecordsAboveHeader && lines.kept_bytes() < kMaxBytesAboveRows; ++i) {
    const absl::StatusOr<bool> more = ReadCsvRecord(lines, delimiter, record);
    SVGDB_TRY(lines.status());
    if (!more.ok()) continue;  // Quotes in a title, or another delimiter.
    if (!*more) break;
    const Names& cells = record.cells;
    if (previous.fit == Candidate::kNamesVector && vector_position < cells.size() &&
        HoldsNumbers(cells[vector_position])) {
      previous.fit = Candidate::kHasVectorBelow;
      return previous;
    }
    // The rows have begun, and none of them may be passed over as a title.
    if (best.fit == Candidate::kNamesVector &&
        std::ranges::any_of(cells, [](const auto& cell) { return cell.starts_with('['); })) {
      break;
    }
    const absl::StatusOr<Columns> found = FindVectorColumns(cells, options);
    if (found.ok()) vector_position = found->vector ? *found->vector : found->coordinates[0];
    previous = {{delimiter, cells, record.line, lines.line()},
                absl::IsNotFound(found.status()) ? Candidate::kRecord : Candidate::kNamesVector,
                cells.size()};
    // A row that is split inside its list has many cells, and is no header.
    const bool is_row = previous.fit == Candidate::kRecord && best.fit != Candidate::kNothing &&
                        std::ranges::any_of(cells, HoldsNumbers);
    if (!is_row && previous.Beats(best)) best = previous;
  }
  return best;
}

absl::StatusOr<Candidate> NumberColumns(LineReader& lines, char delimiter) {
  CsvRecord record;
  const absl::StatusOr<bool> more = ReadCsvRecord(lines, delimiter, record);
  SVGDB_TRY(lines.status());
  Candidate candidate;
  if (!more.value_or(false)) return candidate;
  while (record.cells.back().empty()) record.cells.pop_back();
  candidate.fit = Candidate::kRecord;
  candidate.layout.delimiter = delimiter;
  candidate.layout.header_line = record.line;
  for (const std::string& cell : record.cells) {
    candidate.layout.header.push_back(std::to_string(candidate.layout.header.size() + 1));
    // A list shows that its own commas and spaces are no delimiters.
    if (HoldsNumbers(cell)) candidate.cells += cell.starts_with('[') ? cell.size() : 1;
  }
  return candidate;
}

}  // namespace

absl::StatusOr<CsvLayout> FindCsvLayout(LineReader& lines, const ReadOptions& options) {
  // In a tie the first wins.
  std::string_view delimiters = options.no_header ? "\t;,| " : ",\t;|";
  if (options.delimiter) delimiters = {&*options.delimiter, 1};
  Candidate best;
  for (const char delimiter : delimiters) {
    lines.Rewind();
    SVGDB_TRY_ASSIGN(Candidate candidate, options.no_header
                                              ? NumberColumns(lines, delimiter)
                                              : FindHeader(lines, delimiter, options));
    if (candidate.Beats(best)) best = std::move(candidate);
  }
  if (best.fit == Candidate::kNothing) {
    lines.Rewind();
    CsvRecord record;
    SVGDB_TRY(ReadCsvRecord(lines, delimiters[0], record).status());
    return lines.Error("the file has no rows");
  }
  if (best.fit == Candidate::kRecord && !options.no_header &&
      std::ranges::all_of(best.layout.header, HoldsNumbers)) {
    return lines.Error(best.layout.header_line,
                       "the file starts with numbers; give --no-header if they are a row, or "
                       "--coordinate-columns FIRST..LAST if they name the columns");
  }
  return std::move(best.layout);
}

}  // namespace svgdb::client
