#include "client/formats/csv/postgres_column.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "client/base/text.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/json/json_text.h"

namespace svgdb::client {
namespace {

// PostgreSQL allows no more dimensions than this.
constexpr int kMaxArrayDimensions = 6;

std::optional<std::string> PostgresBoolean(std::string_view text) {
  if (text == "t") return "true";
  if (text == "f") return "false";
  return std::nullopt;
}

std::optional<std::string> PostgresNumber(std::string_view text) {
  if (text == "NaN" || text == "Infinity" || text == "-Infinity") return "NaN";
  std::string number(text);
  if (number.find_first_not_of("0123456789+-.e") != kNotFound || !FitsPayload(number) ||
      !IsJson(number)) {
    return std::nullopt;
  }
  return number;
}

std::optional<std::string> PostgresDocument(std::string_view text) {
  if (!text.starts_with('{') || !IsJson(text)) return std::nullopt;
  return std::string(text);
}

// Matches a time such as 2024-03-05 10:00:00+00, whose two-digit offset few other programs write.
bool IsPostgresTime(std::string_view text) {
  if (text.size() < 22 || text[4] != '-' || text[10] != ' ' || text[13] != ':') return false;
  const char sign = text[text.size() - 3];
  return (sign == '+' || sign == '-') && absl::ascii_isdigit(text.back());
}

// An array in flat form. `elements` are those that are not NULL, and `around` holds the JSON that
// comes before each of them and after the last.
struct PostgresArray {
  std::vector<std::string> elements;
  std::vector<std::string> around = {""};

  // Returns the array as JSON, or nothing if `convert` rejects an element.
  template <typename Convert>
  std::optional<std::string> Join(const Convert& convert) const {
    std::string json = around[0];
    for (size_t i = 0; i < elements.size(); ++i) {
      const std::optional<std::string> element = convert(elements[i]);
      if (!element) return std::nullopt;
      (json += *element) += around[i + 1];
    }
    return json;
  }

  // Returns the JSON of an array of numbers, booleans or objects, or nothing for an array of text.
  std::optional<std::string> JoinTyped() const {
    for (const auto convert : {PostgresNumber, PostgresBoolean, PostgresDocument}) {
      if (std::optional<std::string> json = Join(convert)) return json;
    }
    return std::nullopt;
  }
};

bool TakeArrayElement(std::string_view& text, PostgresArray& array) {
  std::string element;
  if (text.starts_with('"')) {
    size_t at = 1;
    for (; at < text.size() && text[at] != '"'; ++at) {
      if (text[at] == '\\' && at + 1 < text.size()) ++at;
      element += text[at];
    }
    if (at == text.size()) return false;
    text.remove_prefix(at + 1);
  } else {
    // PostgreSQL puts an element in quotes if it is empty or has any of these characters.
    element = text.substr(0, text.find_first_of("{},\"\\ \t\r\n"));
    text.remove_prefix(element.size());
    if (element.empty()) return false;
    if (element == "NULL") {
      array.around.back() += "null";
      return true;
    }
  }
  array.elements.push_back(std::move(element));
  array.around.emplace_back();
  return true;
}

bool TakeArray(std::string_view& text, int dimension, PostgresArray& array) {
  if (dimension > kMaxArrayDimensions) return false;
  text.remove_prefix(1);
  array.around.back() += '[';
  for (bool first = true; !text.starts_with('}'); first = false) {
    if (!first) {
      if (!text.starts_with(',')) return false;
      text.remove_prefix(1);
      array.around.back() += ',';
    }
    if (!(text.starts_with('{') ? TakeArray(text, dimension + 1, array)
                                : TakeArrayElement(text, array))) {
      return false;
    }
  }
  text.remove_prefix(1);
  array.around.back() += ']';
  return true;
}

std::optional<PostgresArray> ParsePostgresArray(std::string_view text) {
  // An array that does not count from 1 starts with its bounds, as in [0:1]={a,b}.
  if (text.starts_with('[')) {
    const size_t end = text.find_first_not_of("[]:-0123456789");
    if (end != kNotFound && text[end] == '=') text.remove_prefix(end + 1);
  }
  if (!text.starts_with('{')) return std::nullopt;
  PostgresArray array;
  if (!TakeArray(text, 1, array) || !text.empty()) return std::nullopt;
  return array;
}

}  // namespace

bool IsPostgresArray(std::string_view text) {
  return text != "{}" && ParsePostgresArray(text).has_value();
}

void PostgresColumn::Observe(std::string_view cell) {
  if (cell.empty()) return;
  observed_ = true;
  booleans_ = booleans_ && PostgresBoolean(cell);
  numbers_ = numbers_ && PostgresNumber(cell);
  times_ = times_ && IsPostgresTime(cell);
  json_ = json_ && IsJson(cell);
  observed_json_ |= json_ && !cell.starts_with('"') && !absl::ascii_isdigit(cell.back());
  if (!arrays_) return;
  const std::optional<PostgresArray> array = ParsePostgresArray(cell);
  arrays_ = array.has_value();
  if (!arrays_) return;
  observed_elements_ |= cell != "{}";
  text_elements_ |= !array->JoinTyped();
}

std::string PostgresColumn::ToJson(std::string_view cell) const {
  // A program that saved the file again may have put quotes around NULL.
  const bool is_typed = booleans_ || numbers_ || arrays_ || (json_ && observed_json_);
  if (cell.empty()) return observed_ && is_typed ? "" : "\"\"";
  std::optional<std::string> json;
  if (booleans_) json = PostgresBoolean(cell);
  if (!json && numbers_) json = PostgresNumber(cell);
  if (json) return *std::move(json);
  // {} is also the empty object of jsonb.
  if (arrays_ && (observed_elements_ || cell != "{}")) {
    if (const std::optional<PostgresArray> array = ParsePostgresArray(cell)) {
      if (!text_elements_) json = array->JoinTyped();
      return json ? *std::move(json) : *array->Join(JsonString);
    }
  }
  const bool may_be_json =
      observed_json_ || (!observed_ && (cell.starts_with('{') || cell.starts_with('[')));
  return json_ && may_be_json && IsJson(cell) ? std::string(cell) : JsonString(cell);
}

}  // namespace svgdb::client
