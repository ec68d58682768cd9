// Reads tables that are one JSON object, as pandas's to_json and to_dict write them.

#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/columns.h"
#include "client/formats/json/json_records.h"

namespace svgdb::client {
namespace {

using MaybeRecords = absl::StatusOr<std::optional<JsonRecords>>;

bool NamesVector(const Names& names, const ReadOptions& options) {
  return !absl::IsNotFound(FindVectorColumns(names, options).status());
}

bool IsObjectWithVector(const std::string& json, const ReadOptions& options) {
  return NamesVector(NamesOf(SplitJsonObject(json).value_or(Members())), options);
}

bool AllStartWith(const Members& object, char bracket) {
  return std::ranges::all_of(object,
                             [&](const Field& one) { return one.json.starts_with(bracket); });
}

// Returns an index label as JSON. An object's key is a string even if the label was a number.
std::string LabelOfKey(const std::string& key) {
  uint64_t number = 0;
  return absl::SimpleAtoi(key, &number) && std::to_string(number) == key ? key : JsonString(key);
}

// Adds each row's label from the table's index, to serve as the id of a row that has none. The
// labels are dropped if they are just 0, 1, 2 and so on, or if they are numbers and the rows have
// ids.
void AddIndex(std::vector<std::string> labels, JsonRecords& records) {
  if (records.rows.empty()) return;
  bool counts = true;
  bool numbers = true;
  for (size_t i = 0; i < labels.size(); ++i) {
    counts = counts && labels[i] == std::to_string(i);
    numbers = numbers && !labels[i].starts_with('"');
  }
  const Names names = NamesOf(records.rows[0]);
  if (counts || (numbers && std::ranges::any_of(names, IsIdColumn))) return;
  // These are the names that pandas's reset_index() would choose.
  records.id_key = std::ranges::count(names, "index") == 0 ? "index" : "level_0";
  for (size_t i = 0; i < labels.size(); ++i) {
    records.rows[i].push_back({*records.id_key, std::move(labels[i])});
  }
}

absl::Status LengthsDiffer(const std::string& what, size_t length, const std::string& other,
                           size_t other_length) {
  return absl::InvalidArgumentError(absl::StrCat("the length of ", what, " is ", length,
                                                 " but that of ", other, " is ", other_length));
}

// Reads the shape {"COLUMN": {"LABEL": VALUE}}.
MaybeRecords ReadByColumns(const Members& columns) {
  JsonRecords records;
  std::vector<std::string> labels;
  std::map<std::string, size_t> positions;
  for (const Field& column : columns) {
    SVGDB_TRY_ASSIGN(Members cells, SplitJsonObject(column.json));
    for (Field& cell : cells) {
      const auto [entry, added] = positions.try_emplace(cell.name, positions.size());
      if (added) {
        labels.push_back(LabelOfKey(cell.name));
        records.rows.emplace_back();
      }
      records.rows[entry->second].push_back({column.name, std::move(cell.json)});
    }
  }
  if (labels.empty()) return std::nullopt;
  AddIndex(std::move(labels), records);
  return records;
}

// Reads the shape {"LABEL": {"COLUMN": VALUE}}.
MaybeRecords ReadByIndex(const Members& rows) {
  JsonRecords records;
  std::vector<std::string> labels;
  for (const Field& row : rows) {
    SVGDB_TRY_ASSIGN(records.rows.emplace_back(), SplitJsonObject(row.json));
    labels.push_back(LabelOfKey(row.name));
  }
  AddIndex(std::move(labels), records);
  return records;
}

// Chroma's get() lists under "included" which of its other keys it has filled.
bool ListsOtherColumns(const Field& column, const Members& columns) {
  if (column.name != "included") return false;
  const auto names_column = [&](const Field& cell) {
    const std::optional<std::string> name = TextOfJson(cell.json);
    return name && FindMember(columns, *name) != nullptr;
  };
  const absl::StatusOr<Members> cells = SplitJsonArray(column.json);
  return cells.ok() && std::ranges::all_of(*cells, names_column);
}

// Reads the shape {"COLUMN": [VALUE]}. Chroma's get() gives null for a column that it left out.
MaybeRecords ReadByLists(const Members& columns, const Field& vectors) {
  SVGDB_TRY_ASSIGN(const Members lists, SplitJsonArray(vectors.json));
  // A single vector with no id column is not a table, but one row with a bracket too many.
  const auto is_id = [](const Field& column) { return IsIdColumn(column.name); };
  if (lists.size() < 2 && std::ranges::none_of(columns, is_id)) return std::nullopt;
  JsonRecords records;
  records.rows.resize(lists.size());
  for (const Field& column : columns) {
    if (column.json == "null" || ListsOtherColumns(column, columns)) continue;
    if (!column.json.starts_with('[')) return std::nullopt;
    SVGDB_TRY_ASSIGN(Members cells, SplitJsonArray(column.json));
    if (cells.size() != lists.size()) {
      return LengthsDiffer(Excerpt(column.name), cells.size(), Excerpt(vectors.name), lists.size());
    }
    for (size_t i = 0; i < cells.size(); ++i) {
      records.rows[i].push_back({column.name, std::move(cells[i].json)});
    }
  }
  return records;
}

// Reads the shape {"columns": ["COLUMN"], "index": [LABEL], "data": [[VALUE]]}.
MaybeRecords ReadSplit(const std::string& columns, const std::string* index,
                       const std::string& data) {
  SVGDB_TRY_ASSIGN(const Members names, SplitJsonArray(columns));
  SVGDB_TRY_ASSIGN(const Members rows, SplitJsonArray(data));
  JsonRecords records;
  for (const Field& row : rows) {
    SVGDB_TRY_ASSIGN(Members cells, SplitJsonArray(row.json));
    if (cells.size() != names.size()) {
      return LengthsDiffer(absl::StrCat("\"data\"[", records.rows.size(), "]"), cells.size(),
                           "\"columns\"", names.size());
    }
    for (size_t i = 0; i < cells.size(); ++i) {
      cells[i].name = TextOfJson(names[i].json).value_or(names[i].json);
    }
    records.rows.push_back(std::move(cells));
  }
  if (index == nullptr) return records;
  SVGDB_TRY_ASSIGN(const Members cells, SplitJsonArray(*index));
  if (cells.size() != rows.size()) {
    return LengthsDiffer("\"index\"", cells.size(), "\"data\"", rows.size());
  }
  std::vector<std::string> labels;
  labels.reserve(cells.size());
  for (const Field& cell : cells) labels.push_back(cell.json);
  AddIndex(std::move(labels), records);
  return records;
}

// The orient "table" has the index among the columns, and names it in its schema.
void ApplySchema(const std::string& schema, JsonRecords& records) {
  const Members parts = SplitJsonObject(schema).value_or(Members());
  const std::string* primary_key = FindMember(parts, "primaryKey");
  if (primary_key == nullptr) return;
  const Members keys = SplitJsonArray(*primary_key).value_or(Members());
  if (keys.size() != 1) return;
  records.id_key = TextOfJson(keys[0].json);
  const auto starts_with_index = [](const Members& row) {
    return !row.empty() && row[0].name == "index";
  };
  if (records.id_key != "index" || !std::ranges::all_of(records.rows, starts_with_index)) return;
  std::vector<std::string> labels;
  for (Members& row : records.rows) {
    labels.push_back(std::move(row[0].json));
    row.erase(row.begin());
  }
  records.id_key.reset();
  AddIndex(std::move(labels), records);
}

// Reads the shape {"KEY": [{"COLUMN": VALUE}]}.
MaybeRecords ReadRowsUnderKey(const Members& object, const ReadOptions& options) {
  std::optional<JsonRecords> records;
  std::string holder;
  for (const Field& member : object) {
    if (!IsNestedList(member.json)) continue;
    SVGDB_TRY_ASSIGN(const Members rows, SplitJsonArray(member.json));
    if (!IsObjectWithVector(rows[0].json, options)) continue;
    if (records) {
      return absl::InvalidArgumentError(absl::StrCat("both ", Excerpt(holder), " and ",
                                                     Excerpt(member.name),
                                                     " hold rows; put each in a file of its own"));
    }
    holder = member.name;
    records.emplace();
    for (const Field& row : rows) {
      SVGDB_TRY_ASSIGN(records->rows.emplace_back(), SplitJsonObject(row.json));
    }
  }
  if (!records) return records;
  for (const Field& member : object) {
    if (member.name == "schema") {
      ApplySchema(member.json, *records);
    } else if (member.name != holder && !records->note) {
      records->note =
          absl::StrCat("the rows are those under ", Excerpt(holder),
                       "; the keys beside it, such as ", Excerpt(member.name), ", were left out");
    }
  }
  return records;
}

}  // namespace

absl::StatusOr<std::optional<JsonRecords>> ReadJsonTable(const Members& object,
                                                         const ReadOptions& options) {
  if (const auto found = FindVectorColumns(NamesOf(object), options); found.ok()) {
    const Field& vectors = object[found->vector ? *found->vector : found->coordinates[0]];
    if (AllStartWith(object, '{')) return ReadByColumns(object);
    if (found->vector ? IsNestedList(vectors.json) : vectors.json.starts_with('[')) {
      return ReadByLists(object, vectors);
    }
    return std::nullopt;
  }
  const std::string* columns = FindMember(object, "columns");
  const std::string* data = FindMember(object, "data");
  if (columns != nullptr && data != nullptr) {
    return ReadSplit(*columns, FindMember(object, "index"), *data);
  }
  if (!object.empty() && AllStartWith(object, '{') && IsObjectWithVector(object[0].json, options)) {
    return ReadByIndex(object);
  }
  return ReadRowsUnderKey(object, options);
}

}  // namespace svgdb::client
