// Tells from the first rows of a table which program wrote it.
#pragma once

#include <cstddef>
#include <vector>

#include "client/formats/columns.h"
#include "client/formats/csv/csv_layout.h"
#include "client/formats/csv/csv_record.h"

namespace svgdb::client {

using CsvSample = std::vector<CsvRecord>;

// Whether the header starts as that of `svgdb export` does.
bool HasExportHeader(const CsvLayout& layout);

// Whether `svgdb export` would write these rows just so. An export leaves texts such as ['a'], t
// and \N unguarded, so no other dialect may be applied to it. `sample` was read with kDouble.
bool LooksLikeExport(const CsvLayout& layout, const CsvSample& sample);

// Whether the rows have \N between tabs, or else two other marks of PostgreSQL's COPY. One mark
// alone, such as a column of t and f, leaves doubt.
bool LooksLikePostgres(const CsvLayout& layout, const Columns& columns, const CsvSample& sample);

// For a table from PostgreSQL with no quoted cell: whether it is in COPY's text format, not csv.
bool LooksLikeCopyText(const CsvLayout& layout, const CsvSample& sample);

// Whether some named column has a cell like the NULL of COPY's csv format.
bool HasUnquotedEmptyCell(const CsvLayout& layout, const CsvSample& sample);

// Whether the cell has backslashes, and each of them starts an escape of COPY's text format.
bool HasCopyEscapes(std::string_view cell);

enum class PythonColumn {
  kEmpty,       // It has no value in the sample.
  kContainers,  // It has Python's lists, tuples, sets or dicts, perhaps None or nan, and no text.
  kOther,
};
PythonColumn JudgePythonColumn(const CsvSample& sample, size_t column);

}  // namespace svgdb::client
