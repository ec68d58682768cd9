#include "client/formats/values/decimal_mark.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"

namespace svgdb::client {
namespace {

char OtherMark(char mark) { return mark == '.' ? ',' : '.'; }

bool Take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// Moves the digits at the front of `text` to `json`, and counts them.
size_t TakeDigits(std::string_view& text, std::string& json) {
  const size_t count = std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
  json += text.substr(0, count);
  text.remove_prefix(count);
  return count;
}

std::optional<std::string> ToJson(std::string_view text, char mark, bool grouping) {
  // Some locales write the typographer's minus.
  std::string json = Take(text, "-") || Take(text, "\u2212") ? "-" : "";
  const bool zero = text.starts_with('0');
  const size_t digits = TakeDigits(text, json);
  if (digits == 0 || (zero && digits > 1)) return std::nullopt;
  const char group_mark = OtherMark(mark);
  // U+00A0 and U+202F are the no-break spaces.
  while (grouping && !zero && digits <= 3 &&
         (Take(text, {&group_mark, 1}) || Take(text, "\u00A0") || Take(text, "\u202F"))) {
    if (TakeDigits(text, json) != 3) return std::nullopt;
  }
  if (Take(text, {&mark, 1})) {
    json += '.';
    if (TakeDigits(text, json) == 0) return std::nullopt;
  }
  if (Take(text, "e") || Take(text, "E")) {
    json += 'e';
    if (!Take(text, "+") && Take(text, "-")) json += '-';
    if (TakeDigits(text, json) == 0) return std::nullopt;
  }
  if (!text.empty()) return std::nullopt;
  return json;
}

}  // namespace

bool LooksLikeNumber(std::string_view text) {
  return ToJson(text, '.', true) || ToJson(text, ',', true);
}

void MarkEvidence::Add(std::string_view cell) {
  const bool with_point = ToJson(cell, '.', true).has_value();
  const bool with_comma = ToJson(cell, ',', true).has_value();
  point |= with_point && !with_comma && cell.find('.') != std::string_view::npos;
  comma |= with_comma && !with_point && cell.find(',') != std::string_view::npos;
  text |= !with_point && !with_comma && std::ranges::any_of(cell, absl::ascii_isdigit);
}

NumberStyle::NumberStyle(char delimiter, std::optional<char> chosen,
                         const MarkEvidence& coordinates, const MarkEvidence& others)
    : delimiter_(delimiter),
      usual_mark_(delimiter == ';' ? ',' : '.'),
      chosen_(chosen.has_value()),
      mark_(chosen) {
  if (chosen_) return;
  const bool point = coordinates.point || others.point;
  // In a comma-separated file, "1,5" is as likely to be a list of two numbers.
  const bool comma = coordinates.comma || (others.comma && delimiter != ',');
  if (point && comma) {
    mark_ = usual_mark_;
  } else if (point || comma) {
    mark_ = point ? '.' : ',';
  }
}

NumberStyle NumberStyle::ForColumn(const MarkEvidence& column) const {
  NumberStyle style = *this;
  if (column.text) {
    style.grouping_ = false;
    style.mark_ = mark_.value_or(usual_mark_);
  } else if (!chosen_ && column.point && !column.comma) {
    style.mark_ = '.';
  }
  return style;
}

absl::StatusOr<std::optional<std::string>> NumberStyle::Read(std::string_view cell) const {
  if (mark_) return ToJson(cell, *mark_, grouping_);
  std::optional<std::string> usual = ToJson(cell, usual_mark_, true);
  std::optional<std::string> other = ToJson(cell, OtherMark(usual_mark_), true);
  if (!other || usual == other || (usual && cell.find(usual_mark_) != std::string_view::npos)) {
    return usual;
  }
  // A cell that needs its marks to separate thousands stays text, like the address 192.168.100.200.
  if (cell.find(OtherMark(usual_mark_)) == std::string_view::npos) return std::nullopt;
  if (!usual && delimiter_ != ',') return other;
  return absl::InvalidArgumentError(absl::StrCat(
      " is ", Excerpt(cell), ", which may be ", *other, " or ", usual.value_or("a text"),
      "; give --decimal-mark point or comma, or name the column in --text-columns"));
}

}  // namespace svgdb::client
