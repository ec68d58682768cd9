// Decides which columns of a table, or keys of an object, hold which part of a point.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

using Names = std::vector<std::string>;

// The role of each column. Columns are given by their positions in the list of names.
struct Columns {
  std::optional<size_t> id;
  // The vector is either one column that holds a list, or a column for each coordinate.
  std::optional<size_t> vector;
  std::vector<size_t> coordinates;
  std::vector<size_t> payload;
  // For each name, whether --text-columns or --number-columns matches it.
  std::vector<bool> is_text;
  std::vector<bool> is_number;
};

// Sets only `vector` or `coordinates`. Returns NotFound if no column holds the vector.
absl::StatusOr<Columns> FindVectorColumns(const Names& names, const ReadOptions& options);

// Finds the role of every column. `all_named` means that the file has no columns beyond `names`, so
// that a payload or text column in `options` that matches none is an error. Errors name no file or
// line.
absl::StatusOr<Columns> FindColumns(const Names& names, const ReadOptions& options, bool all_named);

// Whether a column of this name holds the id by default.
bool IsIdColumn(const std::string& name);

// For a file without ids, returns a note on the column whose name most suggests an id, such as
// "_id" or "doc_id". Returns nothing if there is none, or if the user asked for numbered rows.
std::optional<std::string> NoteOnLikelyId(const Names& names, const ReadOptions& options);

// Returns the name as one word of a shell command, for a message.
std::string ShellWord(const std::string& name);

// The key of the object that holds a JSON row's named vectors.
inline constexpr char kNamedVectorsKey[] = "vectors";

// A payload field whose name would be taken for the id or a vector is written as "payload.NAME".
std::string ColumnOfField(const std::string& field, bool has_named_vectors = false);
std::string FieldOfColumn(const std::string& column, bool has_named_vectors = false);

}  // namespace svgdb::client
