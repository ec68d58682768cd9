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
  // For each name, whether --text-columns or --number-columns takes it in.
  std::vector<bool> is_text;
  std::vector<bool> is_number;
};

// Finds `vector` or `coordinates` alone. Returns NotFound if the names lack them.
absl::StatusOr<Columns> FindVectorColumns(const Names& names, const ReadOptions& options);

// Finds all. With `all_named`, `names` is all that the file has, so it is an error if an entry of
// the payload or text columns matches none. Errors are causes, with no file or line.
absl::StatusOr<Columns> FindColumns(const Names& names, const ReadOptions& options, bool all_named);

// Whether a column of this name is the id without an option.
bool IsIdColumn(const std::string& name);

// For a file without ids. Returns a note on the column whose name most suggests an id, such as
// "_id" or "doc_id", if there is one and the user has not asked for numbered rows.
std::optional<std::string> NoteOnLikelyId(const Names& names, const ReadOptions& options);

// Returns the name as one word of a shell command, for a message.
std::string ShellWord(const std::string& name);

// A payload field whose name would be taken for the id or the vector is written as "payload.NAME".
std::string ColumnOfField(const std::string& field);
std::string FieldOfColumn(const std::string& column);

}  // namespace svgdb::client
