#include "client/formats/values/number_list.h"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/formats/formats.h"

namespace svgdb::client {
namespace {

// Returns "1, 2" for "array([[1, 2]], dtype=float32)", and "1" for "np.float32(1)".
std::string_view Unwrap(std::string_view text) {
  constexpr std::string_view kOpening = "[({\"'";
  constexpr std::string_view kClosing = "])}\"'";
  constexpr int kMaxLayers = 4;
  for (int layer = 0;; ++layer) {
    text = Trim(text);
    if (text.size() < 2 || layer == kMaxLayers) return text;
    if (absl::ascii_isalpha(text[0]) && text.back() == ')') {
      const size_t open = text.find('(');
      if (open == kNotFound || text.substr(0, open).find_first_of(" ,[") != kNotFound) return text;
      // Drops the keyword arguments after a list.
      const size_t list_end = text.rfind(']');
      const size_t end = list_end != kNotFound && list_end > open ? list_end + 1 : text.size() - 1;
      const std::string_view argument = text.substr(open + 1, end - open - 1);
      if (argument.find('(') != kNotFound) return text;
      text = argument;
      continue;
    }
    const size_t kind = kOpening.find(text.front());
    if (kind == kNotFound || text.back() != kClosing[kind]) return text;
    const std::string_view inside = text.substr(1, text.size() - 2);
    // In "[1], [2]" the outer brackets are not a pair.
    if (kind > 0 && inside.find(text.back()) != kNotFound) return text;
    if (inside.find(']') < inside.find('[')) return text;
    text = inside;
  }
}

enum class Separator { kComma, kCommaAndSpace, kSemicolon, kSpace };

// Returns nothing where commas may be either separators or decimal marks.
std::optional<Separator> SeparatorOf(std::string_view list, std::optional<char> decimal_mark) {
  if (list.find(';') != kNotFound) return Separator::kSemicolon;
  if (list.find(',') == kNotFound) return Separator::kSpace;
  if (decimal_mark == '.' || list.find('.') != kNotFound) return Separator::kComma;
  bool between_digits = false;
  bool before_space = false;
  for (size_t at = list.find(',', 1); at < list.size() - 1; at = list.find(',', at + 1)) {
    if (absl::ascii_isspace(list[at + 1])) {
      before_space = true;
    } else if (absl::ascii_isdigit(list[at - 1]) && absl::ascii_isdigit(list[at + 1])) {
      between_digits = true;
    } else {
      return Separator::kComma;
    }
  }
  if (!between_digits || list.find(' ') == kNotFound) return Separator::kComma;
  if (!before_space) return Separator::kSpace;
  return decimal_mark ? std::optional(Separator::kCommaAndSpace) : std::nullopt;
}

// Takes the first element off a trimmed list.
std::string_view TakeElement(std::string_view& list, Separator separator) {
  size_t end = kNotFound;
  switch (separator) {
    case Separator::kComma:
      end = list.find(',');
      break;
    case Separator::kCommaAndSpace:
      end = list.find(", ");
      break;
    case Separator::kSemicolon:
      end = list.find(';');
      break;
    case Separator::kSpace:
      end = list.find_first_of(" \t\r\n");
      break;
  }
  const std::string_view element = list.substr(0, end);
  list = end == kNotFound ? "" : Trim(list.substr(end + 1));
  return element;
}

std::optional<float> ParseElement(std::string_view element) {
  if (const std::optional<float> value = ParseFloat(element)) return value;
  if (element.find('[') != kNotFound) return std::nullopt;
  std::string plain(Unwrap(element));
  std::ranges::replace(plain, ',', '.');
  return ParseFloat(plain);
}

}  // namespace

absl::Status ParseNumberList(std::string_view text, std::optional<char> decimal_mark,
                             std::vector<float>& values) {
  const auto refuse = [&](const std::string& cause) {
    return absl::InvalidArgumentError(absl::StrCat(" is ", Excerpt(text), cause));
  };
  constexpr char kNoList[] = " but must be a list of numbers, such as [0.1, 0.2]";
  values.clear();
  std::string_view list = Unwrap(text);
  if (list.empty()) return refuse(kNoList);
  if (list.find("...") != kNotFound) {
    return refuse(
        ", where \"...\" stands for values that were left out in printing; save the vectors "
        "again with .tolist()");
  }
  if (list.starts_with('[') && list.find(']') == kNotFound) {
    return refuse(", a list that is not closed");
  }
  const std::optional<Separator> separator = SeparatorOf(list, decimal_mark);
  if (!separator) {
    return refuse(", whose commas may be separators or decimal marks; give --decimal-mark");
  }
  while (!list.empty()) {
    const std::string_view element = TakeElement(list, *separator);
    const std::optional<float> value = ParseElement(element);
    if (!value && element.size() == Trim(text).size()) return refuse(kNoList);
    if (!value) {
      return absl::InvalidArgumentError(absl::StrCat(
          "[", values.size(), "] is ", Excerpt(Trim(element)), " but must be a number"));
    }
    if (values.size() == kMaxFileDimension) {
      return refuse(absl::StrCat(", which has more than ", kMaxFileDimension, " values"));
    }
    values.push_back(*value);
  }
  return absl::OkStatus();
}

std::string FormatNumberList(std::span<const float> values) {
  std::string json = "[";
  for (const float value : values) {
    if (json.size() > 1) json += ", ";
    json += FloatToJson(value);
  }
  return json + "]";
}

}  // namespace svgdb::client
