// JSON Lines: an object on each line.

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/columns.h"
#include "client/formats/formats.h"
#include "client/formats/json_text.h"
#include "client/formats/number_list.h"
#include "client/formats/text_rows.h"

namespace svgdb::client {
namespace {

absl::Status Refuse(const std::string& json, const std::string& wanted) {
  return absl::InvalidArgumentError(
      absl::StrCat(" is ", Printable(Shorten(json, 60)), " but must be ", wanted));
}

absl::Status SetId(const std::string& json, Row& row) {
  uint64_t number = 0;
  double real = 0;
  if (std::optional<std::string> text = TextOfJson(json)) {
    row.id = *std::move(text);
  } else if (absl::SimpleAtoi(json, &number)) {
    row.id = number;
  } else if (absl::SimpleAtod(json, &real) && real >= 0 && real < 0x1p53 &&
             real == std::floor(real)) {
    row.id = static_cast<uint64_t>(real);  // Such as 7.0. A larger one may have been rounded.
  } else {
    return Refuse(json, absl::StrCat("a string, or a whole number from 0 to ", UINT64_MAX));
  }
  return absl::OkStatus();
}

absl::Status AddValue(const std::string& json, Row& row) {
  const std::optional<float> value = ParseFloat(TextOfJson(json).value_or(json));
  if (!value) return Refuse(json, "a number");
  row.vector.push_back(*value);
  return absl::OkStatus();
}

absl::Status SetVector(const std::string& json, Row& row) {
  if (json.starts_with('[')) return ParseNumberList(json, /*decimal_mark=*/'.', row.vector);
  const std::optional<std::string> text = TextOfJson(json);
  if (!text) return Refuse(json, "a list of numbers, such as [0.1, 0.2]");
  return ParseNumberList(*text, /*decimal_mark=*/'.', row.vector);
}

class JsonLinesReader final : public TextRows {
 public:
  JsonLinesReader(LineReader lines, ReadOptions options)
      : TextRows(std::move(lines)), options_(std::move(options)) {}

  std::vector<std::string> Notes() const override {
    std::vector<std::string> notes = TextRows::Notes();
    if (!options_.payload_columns.empty() && !found_payload_) {
      notes.emplace_back("no row has a key that --payload-columns names");
    }
    return notes;
  }

 private:
  absl::StatusOr<bool> Read(Row& row) override {
    std::string_view line;
    do {
      SVGDB_TRY_ASSIGN(line, lines_.Next());
      if (line.empty()) return false;
      line = Trim(line);
    } while (line.empty());
    row.line = lines_.line();
    absl::StatusOr<std::vector<Field>> members = Split(line);
    if (!members.ok()) return lines_.Error(row.line, std::string(members.status().message()));
    SVGDB_TRY(Fill(*members, row));
    return true;
  }

  // Also finds the columns among the line's keys.
  absl::StatusOr<std::vector<Field>> Split(std::string_view line) {
    if (line.starts_with('[') || line == "{") {
      return absl::InvalidArgumentError(
          "each line must hold one whole JSON object; `jq -c '.[]'` makes such lines of an array, "
          "and `jq -c .` of indented objects");
    }
    SVGDB_TRY_ASSIGN(std::vector<Field> members, SplitJsonObject(line));
    if (!keys_.empty() && std::ranges::equal(members, keys_, {}, &Field::name)) return members;

    keys_.clear();
    std::set<std::string_view> seen;
    for (const Field& member : members) {
      if (!seen.insert(member.name).second) {
        return absl::InvalidArgumentError("the object repeats the key " + Excerpt(member.name));
      }
      keys_.push_back(member.name);
    }
    SVGDB_TRY_ASSIGN(columns_, FindColumns(keys_, options_, /*all_named=*/false));
    // The first line fixes the order of the coordinates, since keys have none.
    options_.coordinate_columns.clear();
    for (const size_t i : columns_.coordinates) options_.coordinate_columns.push_back(keys_[i]);
    return members;
  }

  absl::Status Fill(std::vector<Field>& members, Row& row) {
    row.vector.clear();
    if (const auto i = columns_.vector) {
      SVGDB_TRY(At(row, keys_[*i], SetVector(members[*i].json, row)));
    }
    for (const size_t i : columns_.coordinates) {
      SVGDB_TRY(At(row, keys_[i], AddValue(members[i].json, row)));
    }
    for (size_t i = 0; i < members.size(); ++i) {
      std::string& json = members[i].json;
      if (columns_.is_text[i] && !json.starts_with('"') && json != "null") json = JsonString(json);
    }
    if (const auto i = columns_.id) SVGDB_TRY(At(row, keys_[*i], SetId(members[*i].json, row)));
    for (const size_t i : columns_.payload) {
      row.payload.push_back({FieldOfColumn(keys_[i]), std::move(members[i].json)});
    }
    found_payload_ |= !row.payload.empty();
    return absl::OkStatus();
  }

  ReadOptions options_;
  bool found_payload_ = false;
  // Of the last line.
  Names keys_;
  Columns columns_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> OpenJsonLines(LineReader lines,
                                                            const ReadOptions& options) {
  auto reader = std::make_unique<JsonLinesReader>(std::move(lines), options);
  SVGDB_TRY(reader->ReadFirstRow());
  return reader;
}

}  // namespace svgdb::client
