// Reads JSON: an object on each line, an array of objects, or objects that hold several rows.

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/columns.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/formats.h"
#include "client/formats/json/extended_json.h"
#include "client/formats/json/json_records.h"
#include "client/formats/json/json_scanner.h"
#include "client/formats/json/json_text.h"
#include "client/formats/payload_builder.h"
#include "client/formats/text_rows.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

constexpr size_t kShownFailures = 100;
constexpr size_t kMaxNotes = 10;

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
    // Accepts an id such as 7.0. From 2^53 on, a double may have been rounded.
    row.id = static_cast<uint64_t>(real);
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
  // Gemini wraps its vector as {"values": [...]}.
  if (const std::vector<std::string> lists = NestedVectors(json); lists.size() == 1) {
    return ParseNumberList(lists[0], /*decimal_mark=*/'.', row.vector);
  }
  const std::optional<std::string> text = TextOfJson(json);
  if (!text) return Refuse(json, "a list of numbers, such as [0.1, 0.2]");
  return ParseNumberList(*text, /*decimal_mark=*/'.', row.vector);
}

absl::Status SetNamedVectors(const std::string& json, Row& row) {
  absl::StatusOr<Members> vectors = SplitJsonObject(json);
  if (!json.starts_with('{') || !vectors.ok())
    return Refuse(json, R"(an object of vectors by name, such as {"body": [0.1, 0.2]})");
  row.vectors = *std::move(vectors);
  return absl::OkStatus();
}

bool IsListOfNumbers(const Field& cell) {
  std::vector<float> values;
  return cell.json.starts_with('[') && cell.json.find('"') == kNotFound &&
         ParseNumberList(cell.json, /*decimal_mark=*/'.', values).ok();
}

// mongoexport starts each document with its _id, whereas `svgdb export` starts with "id".
bool IsFromMongoDb(const Members& members) {
  return FindMember(members, "_id") != nullptr && members[0].name != "id";
}

class JsonReader final : public TextRows {
 public:
  JsonReader(LineReader lines, ReadOptions options)
      : TextRows(std::move(lines)),
        options_(std::move(options)),
        scanner_(lines_),
        payload_(options_) {}

  std::vector<std::string> Notes() const override {
    std::vector<std::string> notes = TextRows::Notes();
    if (failed_requests_ > 0) notes.push_back(Failures(kShownFailures));
    notes.insert(notes.end(), notes_.begin(), notes_.end());
    if (!float_id_.empty()) notes.push_back(NoteOnFloatIds(float_id_));
    if (!options_.payload_columns.empty() && !found_payload_) {
      notes.emplace_back("no row has a key that --payload-columns names");
    }
    payload_.AddNotes(notes);
    return notes;
  }

 private:
  absl::StatusOr<bool> Read(Row& row) override {
    while (next_row_ == records_.rows.size()) {
      SVGDB_TRY_ASSIGN(const bool more, scanner_.Next(json_));
      if (!more) return false;
      numbers_records_ |= rows_ == 0 && scanner_.in_array();
      Locate(row);
      if (const absl::Status split = SplitValue(); !split.ok()) {
        return Error(row, std::string(split.message()));
      }
    }
    Locate(row);
    ++rows_;
    Members members = std::move(records_.rows[next_row_++]);
    if (const absl::Status found = FindKeys(members); !found.ok()) {
      return Error(row, std::string(found.message()));
    }
    SVGDB_TRY(Fill(members, row));
    return true;
  }

  std::string WhyEmpty() const override {
    return failed_requests_ > 0 ? Failures(1) : TextRows::WhyEmpty();
  }

  void Locate(Row& row) const {
    row.line = scanner_.line();
    row.record = numbers_records_ ? rows_ + 1 : 0;
  }

  // Fills `records_` from the value that was scanned last.
  absl::Status SplitValue() {
    records_ = {};
    next_row_ = 0;
    if (json_.starts_with('[')) return SplitList();
    SVGDB_TRY_ASSIGN(Members object, SplitJsonObject(json_));
    if (!options_.dialect && IsFromMongoDb(object)) Unwrap(object);
    std::optional<JsonRecords> held;
    if (rows_ == 0 && HasNamedVectors(object)) {
      has_named_vectors_ = true;
      options_.vector_column = kNamedVectorsKey;
    }
    if (!has_named_vectors_ && !IsUsualRow(object)) {
      SVGDB_TRY_ASSIGN(held, ReadHeldRows(object));
    }
    if (!held) {
      records_.rows.push_back(std::move(object));
      return absl::OkStatus();
    }
    records_ = *std::move(held);
    numbers_records_ |= rows_ == 0 && !records_.answers_request;
    if (records_.note && notes_.size() < kMaxNotes) notes_.insert(*records_.note);
    if (records_.failure && ++failed_requests_ <= kShownFailures) {
      failures_.push_back(absl::StrCat("line ", scanner_.line(), ", ", *records_.failure));
    }
    return absl::OkStatus();
  }

  // A row with a vector of its own keeps the key "vectors" for its payload.
  bool HasNamedVectors(const Members& object) const {
    const std::string* vectors = FindMember(object, kNamedVectorsKey);
    return options_.named_vectors && vectors != nullptr && vectors->starts_with('{') &&
           !options_.vector_column &&
           absl::IsNotFound(FindVectorColumns(NamesOf(object), options_).status());
  }

  // A fast path: whether the object has the keys of the previous row, and a plain vector.
  bool IsUsualRow(const Members& object) const {
    if (keys_.empty() || !std::ranges::equal(object, keys_, {}, &Field::name)) return false;
    if (!columns_.vector) return absl::ascii_isdigit(object[columns_.coordinates[0]].json.back());
    const std::string& vector = object[*columns_.vector].json;
    return !vector.starts_with('{') && !IsNestedList(vector);
  }

  absl::StatusOr<std::optional<JsonRecords>> ReadHeldRows(const Members& object) const {
    const absl::StatusOr<Columns> found = FindVectorColumns(NamesOf(object), options_);
    if (absl::IsNotFound(found.status())) {
      auto output = ReadServiceOutput(object, VectorKey());
      if (!output.ok() || output->has_value()) return output;
    } else if (!found.ok() || (found->vector && !IsNestedList(object[*found->vector].json) &&
                               NestedVectors(object[*found->vector].json).size() == 1)) {
      return std::nullopt;
    }
    return ReadJsonTable(object, options_);
  }

  std::string VectorKey() const { return options_.vector_column.value_or("embedding"); }

  // A list is a vector, or else a row whose columns have no names, as in pandas's orient "values".
  absl::Status SplitList() {
    const Names& names = options_.column_names;
    const bool chosen = options_.vector_column || !options_.coordinate_columns.empty();
    if (!chosen && names.empty() && json_.find_first_of("[{\"", 1) == kNotFound) {
      records_.rows.push_back({{VectorKey(), json_}});
      return absl::OkStatus();
    }
    SVGDB_TRY_ASSIGN(Members cells, SplitJsonArray(json_));
    if (!names.empty() && names.size() != cells.size()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "the list has ", cells.size(), " values but --column-names has ", names.size()));
    }
    for (size_t i = 0; i < cells.size(); ++i) {
      cells[i].name = names.empty() ? std::to_string(i + 1) : names[i];
    }
    if (!chosen && names.empty() && std::ranges::count_if(cells, IsListOfNumbers) == 1) {
      options_.vector_column = std::ranges::find_if(cells, IsListOfNumbers)->name;
      if (!options_.id_column && !options_.no_id_column && cells.size() > 1) {
        notes_.insert(
            "the rows are lists, and were numbered; --id-column 1 takes ids from their first "
            "values, and --column-names names them all");
      }
    }
    records_.rows.push_back(std::move(cells));
    return absl::OkStatus();
  }

  void Unwrap(Members& document) {
    bool changed = false;
    for (Field& member : document) changed |= UnwrapExtendedJson(member.json);
    if (!changed) return;
    notes_.insert(
        "MongoDB's wrappers, such as $oid and $date, were replaced by their values; --dialect "
        "plain keeps them");
  }

  // Finds the columns among a row's keys.
  absl::Status FindKeys(const Members& members) {
    if (!keys_.empty() && id_key_ == records_.id_key &&
        std::ranges::equal(members, keys_, {}, &Field::name)) {
      return absl::OkStatus();
    }
    keys_ = NamesOf(members);
    id_key_ = records_.id_key;
    std::set<std::string_view> seen;
    for (const std::string& key : keys_) {
      if (!seen.insert(key).second) {
        return absl::InvalidArgumentError("the object repeats the key " + Excerpt(key));
      }
    }
    const std::optional<std::string> chosen_id = options_.id_column;
    if (!chosen_id && std::ranges::none_of(keys_, IsIdColumn)) options_.id_column = id_key_;
    absl::StatusOr<Columns> columns = FindColumns(keys_, options_, /*all_named=*/false);
    options_.id_column = chosen_id;
    SVGDB_TRY_ASSIGN(columns_, std::move(columns));
    // The first row fixes the order of the coordinates, since keys have none.
    options_.coordinate_columns.clear();
    for (const size_t i : columns_.coordinates) options_.coordinate_columns.push_back(keys_[i]);
    if (rows_ == 1 && !columns_.id) {
      if (const auto note = NoteOnLikelyId(keys_, options_)) notes_.insert(*note);
    }
    return absl::OkStatus();
  }

  absl::Status Fill(Members& members, Row& row) {
    row.vector.clear();
    if (const auto i = columns_.vector) {
      SVGDB_TRY(At(row, keys_[*i],
                   (has_named_vectors_ ? SetNamedVectors : SetVector)(members[*i].json, row)));
    }
    for (const size_t i : columns_.coordinates) {
      SVGDB_TRY(At(row, keys_[i], AddValue(members[i].json, row)));
    }
    if (const auto i = columns_.id) {
      const std::string& json = members[*i].json;
      const bool as_text =
          columns_.is_text[*i] && !json.starts_with('"') && json != "null" && json != "NaN";
      SVGDB_TRY(At(row, keys_[*i], SetId(as_text ? JsonString(json) : json, row)));
      if (float_id_.empty() && std::holds_alternative<uint64_t>(*row.id) &&
          json.find('.') != kNotFound) {
        float_id_ = absl::StrCat(Shorten(json, 30), " on ", PlaceOf(row));
      }
    }
    for (const size_t i : columns_.payload) {
      SVGDB_TRY(
          At(row, keys_[i],
             payload_.Add(keys_[i],
                          {FieldOfColumn(keys_[i], has_named_vectors_), std::move(members[i].json)},
                          PayloadBuilder::TypeOf(columns_, i), row)));
    }
    found_payload_ |= !columns_.payload.empty();
    return absl::OkStatus();
  }

  std::string Failures(size_t most) const {
    const size_t shown = std::min(most, failures_.size());
    return absl::StrCat(failed_requests_, failed_requests_ == 1 ? " request" : " requests",
                        " failed and gave no point: ",
                        absl::StrJoin(failures_.begin(), failures_.begin() + shown, "; "),
                        failed_requests_ > shown ? "; and others" : "");
  }

  ReadOptions options_;
  JsonScanner scanner_;
  PayloadBuilder payload_;
  std::string json_;
  JsonRecords records_;
  size_t next_row_ = 0;  // An index into `records_.rows`.
  uint64_t rows_ = 0;    // The number of rows taken from the whole file so far.
  // Whether rows may share a line, so that messages must give a record number.
  bool numbers_records_ = false;
  bool has_named_vectors_ = false;

  // The keys of the previous row, and the columns found among them.
  Names keys_;
  std::optional<std::string> id_key_;
  Columns columns_;

  std::set<std::string> notes_;
  std::string float_id_;  // The first id such as 7.0, and its place.
  bool found_payload_ = false;
  uint64_t failed_requests_ = 0;
  std::vector<std::string> failures_;  // The first kShownFailures failures.
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> OpenJson(LineReader lines,
                                                       const ReadOptions& options) {
  auto reader = std::make_unique<JsonReader>(std::move(lines), options);
  SVGDB_TRY(reader->ReadFirstRow());
  return reader;
}

}  // namespace svgdb::client
