// Which columns of a table, or keys of an object, hold which part of a point.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

using Names = std::vector<std::string>;

// Positions among the names.
struct Columns {
  std::optional<size_t> id;
  // Either a column with a list, or a column for each coordinate.
  std::optional<size_t> vector;
  std::vector<size_t> coordinates;
  std::vector<size_t> payload;
  std::vector<bool> is_text;  // For each name.
};

// Finds `vector` or `coordinates` alone. Returns NotFound if the names lack them.
absl::StatusOr<Columns> FindVectorColumns(const Names& names, const ReadOptions& options);

// Finds all. With `all_named`, `names` is all that the file has, so it is an error if an entry of
// the payload or text columns matches none. Errors are causes, with no file or line.
absl::StatusOr<Columns> FindColumns(const Names& names, const ReadOptions& options, bool all_named);

// A payload field whose name would be taken for the id or the vector is written as "payload.NAME".
std::string ColumnOfField(const std::string& field);
std::string FieldOfColumn(const std::string& column);

}  // namespace svgdb::client
