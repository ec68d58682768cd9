#include "client/formats/values/python_literal.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/base/text.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/json/json_text.h"
#include "client/formats/values/escapes.h"

namespace svgdb::client {
namespace {

using MaybeJson = std::optional<std::string>;

// A payload nests at most 32 deep, and is itself the first level.
constexpr int kMaxPythonNesting = 31;

MaybeJson PythonNumberToJson(std::string number) {
  if (number == "nan" || number == "inf" || number == "-inf") return "NaN";
  // NumPy prints 1.0 as "1." and 1e-05 as "1.e-05".
  const size_t point = number.find('.');
  if (point != kNotFound && !absl::ascii_isdigit(number[point + 1])) number.insert(point + 1, "0");
  absl::AsciiStrToLower(&number);
  if (!FitsPayload(number) || !IsJson(number)) return std::nullopt;
  return number;
}

class PythonParser {
 public:
  explicit PythonParser(std::string_view text) : rest_(text) {}

  MaybeJson Whole() {
    MaybeJson json = Value(0);
    return Trim(rest_).empty() ? json : std::nullopt;
  }

 private:
  // Returns whether any white space was skipped.
  bool SkipSpace() {
    const size_t before = rest_.size();
    while (!rest_.empty() && absl::ascii_isspace(rest_[0])) rest_.remove_prefix(1);
    return rest_.size() < before;
  }

  bool Consume(char c) {
    SkipSpace();
    if (!rest_.starts_with(c)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  // Takes a number, or a name with its dots.
  std::string Word() {
    const auto in_word = [](char c) {
      return absl::ascii_isalnum(c) || c == '_' || c == '.' || c == '-' || c == '+';
    };
    SkipSpace();
    std::string word(rest_.begin(), std::ranges::find_if_not(rest_, in_word));
    rest_.remove_prefix(word.size());
    return word;
  }

  MaybeJson Value(int depth) {
    if (depth > kMaxPythonNesting) return std::nullopt;
    if (Consume('[')) return Sequence(']', depth + 1);
    if (Consume('(')) return Sequence(')', depth + 1);
    if (Consume('{')) return DictOrSet(depth + 1);
    if (rest_.starts_with('\'') || rest_.starts_with('"')) return String();
    if (rest_.starts_with("<NA>")) {
      rest_.remove_prefix(4);
      return "NaN";
    }
    const std::string word = Word();
    if (rest_.starts_with('(')) {
      rest_.remove_prefix(1);
      return Call(word, depth + 1);
    }
    if (word == "None") return "null";
    if (word == "NaT") return "NaN";
    if (word == "True" || word == "np.True_") return "true";
    if (word == "False" || word == "np.False_") return "false";
    return PythonNumberToJson(word);
  }

  MaybeJson String() {
    const char quote = rest_[0];
    rest_.remove_prefix(1);
    std::string text;
    while (!rest_.empty()) {
      const char c = rest_[0];
      rest_.remove_prefix(1);
      if (c == quote) return JsonString(text);
      if (c != '\\') {
        text += c;
      } else if (!Unescape(text)) {
        break;
      }
    }
    return std::nullopt;
  }

  bool Unescape(std::string& text) {
    if (const auto code = TakeEscape(rest_, "abfnrtv")) return AppendUtf8(*code, text);
    if (rest_.empty()) return false;
    const char kind = rest_[0];
    rest_.remove_prefix(1);
    if (kind == '\\' || kind == '\'' || kind == '"') return AppendUtf8(kind, text);
    const size_t digits = kind == 'u' ? 4 : 8;
    if ((kind != 'u' && kind != 'U') || rest_.size() < digits) return false;
    uint32_t code = 0;
    const char* end = rest_.data() + digits;
    if (std::from_chars(end - digits, end, code, 16).ptr != end) return false;
    rest_.remove_prefix(digits);
    return AppendUtf8(code, text);
  }

  MaybeJson Sequence(char close, int depth) {
    if (Consume(close)) return "[]";
    MaybeJson first = Value(depth);
    // Without a comma, a text such as "(2019)" is not a tuple.
    if (!first || (close == ')' && !rest_.starts_with(','))) return std::nullopt;
    return RestOfSequence(*first, close, depth);
  }

  MaybeJson RestOfSequence(const std::string& first, char close, int depth) {
    std::string json = "[" + first;
    for (;;) {
      const bool space_before = SkipSpace();
      const bool comma = Consume(',');
      const bool space_after = SkipSpace();
      if (Consume(close)) return json + "]";
      // NumPy separates elements with spaces alone. Python always puts a space after a comma, which
      // tells a tuple from the amount (1,234) and a set from PostgreSQL's {1,2}.
      if (close == ']' ? !comma && !space_before : !space_after) return std::nullopt;
      const MaybeJson element = Value(depth);
      if (!element) return std::nullopt;
      absl::StrAppend(&json, ",", *element);
    }
  }

  MaybeJson DictOrSet(int depth) {
    std::string json = "{";
    std::set<std::string> keys;
    while (!Consume('}')) {
      MaybeJson key = Value(depth);
      if (!key) return std::nullopt;
      if (!Consume(':')) return keys.empty() ? RestOfSequence(*key, '}', depth) : std::nullopt;
      if (key->starts_with('[') || key->starts_with('{')) return std::nullopt;
      if (!key->starts_with('"')) key = JsonString(*key);
      const MaybeJson value = Value(depth);
      if (!value || !keys.insert(*key).second) return std::nullopt;
      absl::StrAppend(&json, keys.size() > 1 ? "," : "", *key, ":", *value);
      if (!Consume(',') && !rest_.starts_with('}')) return std::nullopt;
    }
    return json + "}";
  }

  // Parses a call that wraps one value, starting after its opening bracket.
  MaybeJson Call(const std::string& name, int depth) {
    if (name == "datetime.date" || name == "datetime.datetime") return Date(name);
    const bool is_set = name == "set" || name == "frozenset";
    if (is_set && Consume(')')) return "[]";
    constexpr std::array kWrappers = {"array",   "tensor", "list",     "OrderedDict",
                                      "Decimal", "UUID",   "ObjectId", "Timestamp"};
    if (!is_set && !name.starts_with("np.") && std::ranges::count(kWrappers, name) == 0) {
      return std::nullopt;
    }
    MaybeJson json = Value(depth);
    while (json && Consume(',')) {
      // A keyword argument, such as dtype=float32 or tz='UTC'.
      if (Word().empty() || !Consume('=')) return std::nullopt;
      if (Word().empty() && !Value(depth)) return std::nullopt;
    }
    if (!json || !Consume(')')) return std::nullopt;
    if (name == "Decimal") return PythonNumberToJson(TextOfJson(*json).value_or(""));
    return json;
  }

  // Parses the arguments of a date or a datetime, and returns a JSON string in ISO 8601.
  MaybeJson Date(const std::string& name) {
    std::array<uint32_t, 7> parts = {};
    const char* zone = "";
    size_t count = 0;
    do {
      const std::string word = Word();
      if (word == "tzinfo" && Consume('=') && Word() == "datetime.timezone.utc") {
        zone = "Z";
      } else if (count == parts.size() || !absl::SimpleAtoi(word, &parts[count])) {
        return std::nullopt;
      } else {
        ++count;
      }
    } while (Consume(','));
    if (count < 3 || !Consume(')')) return std::nullopt;
    std::string text = absl::StrFormat("%04d-%02d-%02d", parts[0], parts[1], parts[2]);
    if (name == "datetime.datetime") {
      absl::StrAppendFormat(&text, "T%02d:%02d:%02d", parts[3], parts[4], parts[5]);
      if (parts[6] > 0) absl::StrAppendFormat(&text, ".%06d", parts[6]);
    }
    return JsonString(text + zone);
  }

  std::string_view rest_;
};

}  // namespace

bool HasPythonBrackets(std::string_view text) {
  if (text.starts_with('[')) return text.ends_with(']');
  if (text.starts_with('{')) return text.ends_with('}');
  for (const char* start : {"(", "array(", "tensor(", "set(", "frozenset(", "OrderedDict("}) {
    if (text.starts_with(start)) return text.ends_with(')');
  }
  return false;
}

std::optional<std::string> PythonToJson(std::string_view text) {
  if (!HasPythonBrackets(text)) return std::nullopt;
  return PythonParser(text).Whole();
}

}  // namespace svgdb::client
