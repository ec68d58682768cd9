#include "client/formats/values/date_format.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "client/base/text.h"

namespace svgdb::client {
namespace {

constexpr std::array kMonthNames = {"january",   "february", "march",    "april",
                                    "may",       "june",     "july",     "august",
                                    "september", "october",  "november", "december"};
constexpr std::array kDayNames = {"monday", "tuesday",  "wednesday", "thursday",
                                  "friday", "saturday", "sunday"};

template <typename NameList>
bool IsNameIn(const NameList& names, const std::string& word) {
  return std::ranges::any_of(
      names, [&](std::string_view name) { return word == name || word == name.substr(0, 3); });
}

// Turns "March 1st, 2024" into "March 1, 2024".
std::string WithoutOrdinals(std::string text) {
  for (size_t at = 1; at + 1 < text.size(); ++at) {
    if (!absl::ascii_isdigit(text[at - 1]) || absl::ascii_isalpha(text[at + 2])) continue;
    const std::string_view suffix = std::string_view(text).substr(at, 2);
    if (suffix == "st" || suffix == "nd" || suffix == "rd" || suffix == "th") text.erase(at, 2);
  }
  return text;
}

// A format in which each number of the date is still a '#'.
struct DateShape {
  std::string format;
  std::vector<size_t> digits;  // The number of digits behind each '#'.
  bool has_month_name = false;
  size_t time_parts = 0;

  // AddNumber() and AddWord() return false for a part that no date can have.
  bool AddNumber(size_t length, char next) {
    if (format.ends_with("%S.")) {
      format += "%f";
    } else if (time_parts == 0 ? next == ':' : format.ends_with(':')) {
      constexpr std::array kParts = {"%H", "%M", "%S"};
      if (time_parts == kParts.size()) return false;
      format += kParts[time_parts++];
    } else {
      format += '#';
      digits.push_back(length);
    }
    return true;
  }

  bool AddWord(const std::string& word) {
    const std::string lower = absl::AsciiStrToLower(word);
    if (IsNameIn(kMonthNames, lower)) {
      format += "%b";
      has_month_name = true;
    } else if (IsNameIn(kDayNames, lower)) {
      format += "%a";
    } else if (lower == "am" || lower == "pm") {
      format = absl::StrReplaceAll(format, {{"%H", "%I"}}) + "%p";
    } else if (word == "T" || word == "Z" || word == "UTC" || word == "GMT" || word == "at") {
      format += word;
    } else {
      return false;
    }
    return true;
  }
};

std::optional<DateShape> ShapeOfDate(std::string_view text) {
  DateShape date;
  while (!text.empty()) {
    size_t length = 1;
    if (absl::ascii_isdigit(text[0])) {
      length = std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
      if (!date.AddNumber(length, length < text.size() ? text[length] : ' ')) return {};
    } else if (absl::ascii_isalpha(text[0])) {
      length = std::ranges::find_if_not(text, absl::ascii_isalpha) - text.begin();
      if (!date.AddWord(std::string(text.substr(0, length)))) return {};
    } else if (date.time_parts >= 2 && (text[0] == '+' || text[0] == '-')) {
      length = std::min(text.find(' '), text.size());
      date.format += "%z";
    } else if (std::string_view("/-.,: ").find(text[0]) != kNotFound) {
      date.format += text[0];
    } else {
      return {};
    }
    text.remove_prefix(length);
  }
  return date;
}

// Returns the possible orders of the numbers, as letters of strptime.
std::vector<std::string> OrdersOf(const DateShape& date) {
  const std::vector<size_t>& digits = date.digits;
  if (digits.empty() || (digits.front() != 4 && digits.back() != 4 && digits.back() != 2))
    return {};
  const std::string year = digits.back() == 4 ? "Y" : "y";
  if (date.has_month_name) {
    if (digits.size() == 1 && digits[0] == 4) return {"Y"};
    if (digits.size() != 2) return {};
    return {digits[0] == 4 ? "Yd" : "d" + year};
  }
  if (digits.size() != 3) return {};
  if (digits[0] == 4) return {"Ymd"};
  // 1.2.10 is a version, and 1 2 10 is a list.
  const bool slashes = date.format.find("#/#/#") != kNotFound;
  if (year == "y" && !slashes && (digits[0] != 2 || digits[1] != 2)) return {};
  return {"dm" + year, "md" + year};
}

}  // namespace

absl::StatusOr<DateFormat> DateFormat::FromOption(const std::string& entry) {
  DateFormat format;
  const size_t equals = entry.rfind('=');
  if (equals != kNotFound) format.column_ = entry.substr(0, equals);
  const std::string given = absl::StrReplaceAll(entry.substr(equals + 1),
                                                {{"%S.%f", "%S"}, {"%-", "%"}, {"%F", "%Y-%m-%d"}});
  // These are Abseil's names for seconds with any fraction, an offset with or without a colon, and
  // a year of four digits.
  format.input_ = absl::StrReplaceAll(given, {{"%S", "%E*S"}, {"%z", "%Ez"}, {"%Y", "%E4Y"}});
  const auto has = [&](std::string_view letters) {
    return std::ranges::any_of(
        letters, [&](char c) { return given.find(std::string{'%', c}) != kNotFound; });
  };
  const bool has_date = has("sD") || (has("Yy") && has("mbBh"));
  // %Z would be read and ignored, and %I without %p would put the afternoon in the morning.
  if (!has_date || has("Zf") || has("I") != has("p")) {
    return absl::InvalidArgumentError(absl::StrCat(
        "--date-format is ", Excerpt(entry),
        " but must have a year and a month, as in '%d/%m/%Y' or 'sold=%d %b %Y %H:%M'; %I needs "
        "%p, %f follows \"%S.\", and a zone is %z"));
  }
  format.output_ = has("HITRs") ? "%Y-%m-%dT%H:%M:%E*S" : "%Y-%m-%d";
  if (has("s") || (has("HITR") && has("z"))) format.output_ += 'Z';
  return format;
}

std::optional<std::string> DateFormat::ToIso(const std::string& text) const {
  absl::Time time;
  if (text.find('\0') != kNotFound ||
      !absl::ParseTime(input_, WithoutOrdinals(text), &time, nullptr)) {
    return std::nullopt;
  }
  // Abseil also reads "infinite-past" and "infinite-future".
  const auto year = absl::ToCivilYear(time, absl::UTCTimeZone()).year();
  if (year < 1000 || year > 9999) return std::nullopt;
  return absl::FormatTime(output_, time, absl::UTCTimeZone());
}

bool StartsWithIsoDate(const std::string& text) {
  constexpr std::string_view kShape = "0000-00-00";
  const auto fits = [](char shape, char c) {
    return shape == '0' ? absl::ascii_isdigit(c) : c == shape;
  };
  return std::ranges::equal(kShape, std::string_view(text).substr(0, kShape.size()), fits);
}

std::vector<std::string> GuessDateFormats(const std::string& text) {
  if (StartsWithIsoDate(text)) return {};
  const std::optional<DateShape> date = ShapeOfDate(WithoutOrdinals(text));
  if (!date) return {};
  std::vector<std::string> formats;
  for (const std::string& order : OrdersOf(*date)) {
    std::string format = date->format;
    for (const char letter : order) format.replace(format.find('#'), 1, {'%', letter});
    const absl::StatusOr<DateFormat> parsed = DateFormat::FromOption(format);
    if (parsed.ok() && parsed->ToIso(text)) formats.push_back(std::move(format));
  }
  return formats;
}

}  // namespace svgdb::client
