#include "client/formats/csv/csv_dialect.h"

#include <algorithm>
#include <string>

#include "client/base/text.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/csv/postgres_column.h"
#include "client/formats/json/json_text.h"
#include "client/formats/values/escapes.h"
#include "client/formats/values/number_list.h"
#include "client/formats/values/python_literal.h"

namespace svgdb::client {
namespace {

constexpr std::string_view kCopyNull = "\\N";

template <typename Predicate>
bool AnyCell(const CsvSample& sample, const Predicate& predicate) {
  return std::ranges::any_of(
      sample, [&](const CsvRecord& row) { return std::ranges::any_of(row.cells, predicate); });
}

bool IsExportedRow(const CsvRecord& row, size_t width) {
  std::vector<float> vector;
  if (row.cells.size() != width || !ParseNumberList(row.cells[1], '.', vector).ok() ||
      FormatNumberList(vector) != row.cells[1]) {
    return false;
  }
  for (size_t i = 0; i < width; ++i) {
    const std::string& cell = row.cells[i];
    if (row.quoted[i] != (QuoteCell(cell) != cell) || cell == "True" || cell == "False") {
      return false;
    }
  }
  return true;
}

// An export gives the first columns to the fields of its first row, sorted by name.
bool HasExportOrder(const Names& header, const CsvRecord& first_row) {
  const auto field = [&](size_t i) { return FieldOfColumn(CellToText(header[i])); };
  for (size_t i = 3; i < header.size(); ++i) {
    if (first_row.cells[i].empty()) continue;
    if (first_row.cells[i - 1].empty() || field(i) < field(i - 1)) return false;
  }
  return true;
}

}  // namespace

bool HasExportHeader(const CsvLayout& layout) {
  const Names& header = layout.header;
  return layout.header_line == 1 && layout.names_vector && header.size() >= 2 &&
         header[0] == "id" && header[1] == "vector";
}

bool LooksLikeExport(const CsvLayout& layout, const CsvSample& sample) {
  const auto is_exported = [&](const CsvRecord& row) {
    return IsExportedRow(row, layout.header.size());
  };
  return !sample.empty() && std::ranges::all_of(sample, is_exported) &&
         HasExportOrder(layout.header, sample[0]);
}

bool LooksLikePostgres(const CsvLayout& layout, const Columns& columns, const CsvSample& sample) {
  const bool nulls = AnyCell(sample, [](const std::string& cell) { return cell == kCopyNull; });
  const bool may_be_text = layout.delimiter == '\t' || layout.delimiter == '|';
  if (nulls && may_be_text) return true;
  if (sample.empty()) return false;
  // pgvector and PostgreSQL's arrays put no space after a comma.
  const std::string_view vector = columns.vector ? sample[0].Cell(*columns.vector) : "";
  if (vector.find(' ') != kNotFound) return false;

  bool booleans = false;
  bool arrays = false;
  bool times = false;
  for (size_t i = 0; i < layout.header.size(); ++i) {
    if (i == columns.vector) continue;
    PostgresColumn column;
    for (const CsvRecord& row : sample) {
      const std::string_view cell = row.Cell(i);
      if (!cell.empty() && cell != kCopyNull) column.Observe(cell);
    }
    booleans |= column.IsBoolean();
    arrays |= column.IsArray();
    times |= column.IsTimeWithZone();
  }
  const bool escapes = may_be_text && AnyCell(sample, HasCopyEscapes);
  return nulls + booleans + arrays + times + escapes + vector.starts_with('{') >= 2;
}

bool LooksLikeCopyText(const CsvLayout& layout, const CsvSample& sample) {
  if (layout.delimiter != '\t' && layout.delimiter != '|') return false;
  const auto has_bare_backslash = [](const std::string& cell) {
    return cell.find('\\') != kNotFound && cell != "\\." && !HasCopyEscapes(cell);
  };
  if (AnyCell(sample, has_bare_backslash)) return false;
  // The csv format writes NULL as an empty cell.
  return AnyCell(sample, HasCopyEscapes) || !AnyCell(sample, &std::string::empty);
}

bool HasUnquotedEmptyCell(const CsvLayout& layout, const CsvSample& sample) {
  return std::ranges::any_of(sample, [&](const CsvRecord& row) {
    for (size_t i = 0; i < std::min(row.cells.size(), layout.header.size()); ++i) {
      if (row.cells[i].empty() && !row.quoted[i] && !layout.header[i].empty()) return true;
    }
    return false;
  });
}

bool HasCopyEscapes(std::string_view cell) {
  if (cell == kCopyNull) return true;
  bool found = false;
  for (size_t at = 0; (at = cell.find('\\')) != kNotFound; found = true) {
    cell.remove_prefix(at + 1);
    if (cell.starts_with('\\')) {
      cell.remove_prefix(1);
    } else if (!TakeEscape(cell, "bfnrtv")) {
      return false;
    }
  }
  return found;
}

PythonColumn JudgePythonColumn(const CsvSample& sample, size_t column) {
  bool filled = false;
  bool readable = false;
  for (const CsvRecord& row : sample) {
    const std::string_view cell = row.Cell(column);
    filled |= !cell.empty();
    if (cell.empty() || cell == "None" || cell == "nan") continue;
    if (!HasPythonBrackets(cell)) return PythonColumn::kOther;
    if (IsJson(cell) || PythonToJson(cell)) {
      readable = true;
    } else if (IsPostgresArray(cell)) {
      return PythonColumn::kOther;
    }
  }
  if (readable) return PythonColumn::kContainers;
  return filled ? PythonColumn::kOther : PythonColumn::kEmpty;
}

}  // namespace svgdb::client
