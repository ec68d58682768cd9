#include "client/formats/payload_builder.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/json/json_text.h"
#include "client/formats/text_rows.h"
#include "client/formats/values/amount.h"
#include "client/formats/values/decimal_mark.h"

namespace svgdb::client {
namespace {

// A JSON file may have new keys in every row, and memory must not grow with them.
constexpr size_t kMaxTrackedColumns = 4096;
constexpr size_t kMaxExaminedTexts = 1000;
constexpr size_t kMaxDateBytes = 64;

std::string ValueAndPlace(const std::string& text, const Row& row) {
  return absl::StrCat(Excerpt(text), " on ", PlaceOf(row));
}

std::string AdviceOnDates(const std::string& column, const std::vector<std::string>& formats) {
  const auto option = [&](size_t i) {
    return "--date-format " + ShellWord(absl::StrCat(column, "=", formats[i]));
  };
  if (formats.size() == 1) return option(0) + " stores them as such";
  if (formats.empty()) return "they differ in format, so mend them or give each with --date-format";
  return absl::StrCat("give ", option(0), " if the day comes first, or ", option(1),
                      " if the month does");
}

}  // namespace

PayloadBuilder::PayloadBuilder(const ReadOptions& options) : decimal_mark_(options.decimal_mark) {
  for (const std::string& entry : options.date_formats) {
    formats_.push_back({*DateFormat::FromOption(entry), entry});
  }
}

absl::Status PayloadBuilder::Add(const std::string& column, Field field, Type type, Row& row) {
  std::string& json = field.json;
  if (RemoveNonFinite(json) && non_finite_++ == 0) first_non_finite_ = ValueAndPlace(column, row);
  if (json.empty()) return absl::OkStatus();
  if (type == Type::kNumber) {
    SVGDB_TRY(ConvertNumber(column, json));
  } else if (json != "null") {
    if (type == Type::kText && !json.starts_with('"')) json = JsonString(json);
    SVGDB_TRY_ASSIGN(const bool is_date, ConvertDate(column, type, row, json));
    if (!is_date && type == Type::kAny && json.starts_with('"')) Examine(column, json, row);
  }
  if (!json.empty()) row.payload.push_back(std::move(field));
  return absl::OkStatus();
}

PayloadBuilder::Column& PayloadBuilder::StateOf(const std::string& column) {
  if (columns_.size() < kMaxTrackedColumns || columns_.contains(column)) return columns_[column];
  untracked_ = {};
  return untracked_;
}

absl::StatusOr<bool> PayloadBuilder::ConvertDate(const std::string& column, Type type,
                                                 const Row& row, std::string& json) {
  if (formats_.empty()) return false;
  const auto names_column = [&](const Format& entry) {
    return entry.format.column() && absl::EqualsIgnoreCase(*entry.format.column(), column);
  };
  const bool named = std::ranges::any_of(formats_, names_column);
  if (!named && (type == Type::kText || json.size() > kMaxDateBytes)) return false;
  const std::string text = TextOfJson(json).value_or(json);
  std::optional<std::string> iso;
  bool tried = false;
  for (Format& entry : formats_) {
    if (iso || (named ? !names_column(entry) : entry.format.column().has_value())) continue;
    tried = true;
    // A number is a date only in a column that --date-format names. Otherwise every number like
    // 20240131 would become one.
    if (named || json.starts_with('"')) iso = entry.format.ToIso(text);
    entry.used |= iso.has_value();
  }
  if (iso) json = JsonString(*iso);
  if (named) {
    if (iso || text.empty() || StartsWithIsoDate(text)) return true;
    return absl::InvalidArgumentError(absl::StrCat(
        " is ", Excerpt(text), ", which is no date in the format that --date-format gives"));
  }
  if (!tried || (!iso && GuessDateFormats(text).empty())) return false;
  // If only some dates of a column fit, day and month are likely to be the wrong way round.
  Column& state = StateOf(column);
  std::string& example = iso ? state.converted_date : state.unconverted_date;
  if (example.empty()) example = ValueAndPlace(text, row);
  if (state.converted_date.empty() || state.unconverted_date.empty()) return iso.has_value();
  return absl::InvalidArgumentError(
      absl::StrCat(" has the date ", state.converted_date, ", which fits --date-format, and ",
                   state.unconverted_date, ", which does not; check the order of day and month"));
}

absl::Status PayloadBuilder::ConvertNumber(const std::string& column, std::string& json) {
  if (json == "null" || absl::ascii_isdigit(json.back())) return absl::OkStatus();
  const std::string text(Trim(TextOfJson(json).value_or(json)));
  json.clear();
  if (text.empty()) return absl::OkStatus();
  const std::string number = NumberInAmount(text).value_or(text);
  MarkEvidence evidence;
  evidence.Add(number);
  std::optional<char>& mark = StateOf(column).decimal_mark;
  if (!mark) mark = decimal_mark_;
  if (!mark && (evidence.point || evidence.comma)) mark = evidence.point ? '.' : ',';
  if (!mark && LooksLikeNumber(number) && number.find_first_of(".,") != kNotFound) {
    return absl::InvalidArgumentError(
        absl::StrCat(" is ", Excerpt(text),
                     ", whose mark may set off thousands or a fraction; give --decimal-mark point "
                     "or comma"));
  }
  SVGDB_TRY_ASSIGN(const auto read, NumberStyle(',', mark.value_or('.'), {}, {}).Read(number));
  if (!read || !FitsPayload(*read)) {
    return absl::InvalidArgumentError(absl::StrCat(
        " is ", Excerpt(text), " but --number-columns needs a number such as $1,234.50 or 45%, ",
        "with a decimal ", mark == ',' ? "comma" : "point"));
  }
  json = *read;
  return absl::OkStatus();
}

void PayloadBuilder::Examine(const std::string& column, const std::string& json, const Row& row) {
  Column& state = StateOf(column);
  if (state.texts == kMaxExaminedTexts) return;
  ++state.texts;
  if (json.size() > kMaxDateBytes || std::ranges::none_of(json, absl::ascii_isdigit)) return;
  const std::string text = TextOfJson(json).value_or("");
  if (NumberInAmount(text) && state.amounts++ == 0) state.first_amount = ValueAndPlace(text, row);
  const std::vector<std::string> formats = GuessDateFormats(text);
  if (formats.empty()) return;
  if (state.dates++ == 0) {
    state.first_date = ValueAndPlace(text, row);
    state.date_formats = formats;
  }
  std::erase_if(state.date_formats, [&](const std::string& format) {
    return std::ranges::count(formats, format) == 0;
  });
}

void PayloadBuilder::AddNotes(std::vector<std::string>& notes) const {
  if (non_finite_ > 0) {
    notes.push_back(absl::StrCat("a payload cannot hold NaN or Infinity, so they were left out of ",
                                 non_finite_, non_finite_ == 1 ? " field: " : " fields, first ",
                                 first_non_finite_));
  }
  for (const Format& entry : formats_) {
    if (!entry.used) notes.push_back("no value fits --date-format " + ShellWord(entry.option));
  }
  for (const auto& [name, column] : columns_) {
    // A title that happens to be a date or a price is no reason for a note.
    const auto is_common = [texts = column.texts](size_t count) {
      return count > 0 && 4 * count >= texts;
    };
    if (is_common(column.dates)) {
      notes.push_back(absl::StrCat("column ", Excerpt(name), " holds dates (", column.first_date,
                                   ") that stayed text, and filters know only ISO 8601 times; ",
                                   AdviceOnDates(name, column.date_formats)));
    }
    if (is_common(column.amounts)) {
      notes.push_back(absl::StrCat("column ", Excerpt(name), " holds amounts (",
                                   column.first_amount,
                                   ") that stayed text, so filters by number miss them; "
                                   "--number-columns ",
                                   ShellWord(name), " stores their numbers"));
    }
  }
}

}  // namespace svgdb::client
