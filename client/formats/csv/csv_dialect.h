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

// Whether `svgdb export` would write exactly these rows. An export writes texts such as ['a'], t
// and \N without an apostrophe, so no other dialect may be applied to it. `sample` must have been
// read with Quoting::kDouble.
bool LooksLikeExport(const CsvLayout& layout, const CsvSample& sample);

// Whether the rows have \N between tabs, or else two other signs of PostgreSQL's COPY. One sign
// alone, such as a column of t and f, is not enough.
bool LooksLikePostgres(const CsvLayout& layout, const Columns& columns, const CsvSample& sample);

// Whether a PostgreSQL table with no quoted cell is in COPY's text format rather than its csv.
bool LooksLikeCopyText(const CsvLayout& layout, const CsvSample& sample);

// Whether some named column has a cell like the NULL of COPY's csv format.
bool HasUnquotedEmptyCell(const CsvLayout& layout, const CsvSample& sample);

// Whether the cell has backslashes, and each of them starts an escape of COPY's text format.
bool HasCopyEscapes(std::string_view cell);

enum class PythonColumn {
  kEmpty,  // The column has no value in the sample.
  // The column has Python's lists, tuples, sets or dicts, perhaps None or nan, and no text.
  kContainers,
  kOther,
};
PythonColumn JudgePythonColumn(const CsvSample& sample, size_t column);

}  // namespace svgdb::client
