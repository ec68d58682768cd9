#include "client/formats/json/json_text.h"

#include <algorithm>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <utility>

#include "client/base/text.h"

namespace svgdb::client {
namespace {

using Json = nlohmann::json;

// A NaN or an infinity that was replaced by an empty string, since the parser refuses it.
struct NonFinite {
  size_t string_number;  // The index of its placeholder among the text's keys and strings.
  std::string_view word;
};

// Writes each member of the outermost object or array back as JSON.
class Splitter final : public Json::json_sax_t {
 public:
  std::vector<Field> members;
  std::string last_text;
  std::string error;
  std::vector<NonFinite> non_finite;  // In the order of the text.

  bool null() override { return Add("null"); }
  bool boolean(bool value) override { return Add(value ? "true" : "false"); }
  // The parser calls this only for numbers with a minus sign, so a 0 here was written -0.
  bool number_integer(int64_t value) override {
    return Add(value == 0 ? "-0" : std::to_string(value));
  }
  bool number_unsigned(uint64_t value) override { return Add(std::to_string(value)); }
  bool number_float(double /*value*/, const std::string& text) override { return Add(text); }
  bool string(std::string& value) override {
    const size_t number = strings_++;
    if (restored_ < non_finite.size() && non_finite[restored_].string_number == number) {
      return Add(std::string(non_finite[restored_++].word));
    }
    last_text = std::move(value);
    return depth_ == 0 || Add(JsonString(last_text));
  }
  bool binary(Json::binary_t& /*value*/) override { return false; }

  bool start_object(size_t /*size*/) override { return Enter("{"); }
  bool end_object() override { return Leave('}'); }
  bool start_array(size_t /*size*/) override { return Enter("["); }
  bool end_array() override { return Leave(']'); }

  bool key(std::string& name) override {
    ++strings_;
    if (depth_ > 1) return Add(JsonString(name) + ":");
    members.push_back({std::move(name), ""});
    return true;
  }

  bool parse_error(size_t position, const std::string& /*token*/,
                   const Json::exception& exception) override {
    std::string_view cause = exception.what();
    // The cause follows the library's own description of the position.
    const size_t dash = cause.find(" - ");
    cause.remove_prefix(dash == std::string_view::npos ? cause.find("] ") + 2 : dash + 3);
    error =
        "invalid JSON at byte " + std::to_string(position) + ": " + Printable(Shorten(cause, 120));
    return false;
  }

 private:
  bool Add(const std::string& token) {
    if (depth_ == 0) return true;
    if (depth_ == 1 && is_array_) members.emplace_back();
    std::string& json = members.back().json;
    if (!json.empty() && json.back() != '[' && json.back() != '{' && json.back() != ':') {
      json += ',';
    }
    json += token;
    return true;
  }

  bool Enter(const char* bracket) {
    if (depth_ == 0) is_array_ = *bracket == '[';
    Add(bracket);
    ++depth_;
    return true;
  }

  bool Leave(char bracket) {
    if (--depth_ > 0 && !members.empty()) members.back().json += bracket;
    return true;
  }

  size_t depth_ = 0;
  bool is_array_ = false;
  size_t strings_ = 0;
  size_t restored_ = 0;
};

bool Parse(std::string_view json, Splitter& splitter) {
  // The parser would take a zero byte for the end of the text.
  splitter.error = "invalid JSON: it holds a zero byte";
  return json.find('\0') == std::string_view::npos && Json::sax_parse(json, &splitter);
}

struct NumberList {
  size_t member;
  std::string_view json;
};

// Returns the position of the quote that closes the string at `open`, or one past the text.
size_t EndOfString(std::string_view json, size_t open) {
  size_t at = open + 1;
  while (at < json.size() && json[at] != '"') at += json[at] == '\\' ? 2 : 1;
  return at;
}

// Returns the NaN or infinity that starts the text, or an empty view.
std::string_view NonFiniteAt(std::string_view json) {
  for (const std::string_view word : {"NaN", "Infinity", "-Infinity"}) {
    if (json.starts_with(word)) return json.substr(0, word.size());
  }
  return {};
}

// The parts of an object or array that are hidden from the JSON parser.
struct HiddenParts {
  // The members that are flat lists of numbers. Most of a file is its vectors, and the parser
  // takes several times longer over them than ParseNumberList() does.
  std::vector<NumberList> lists;
  std::vector<NonFinite> non_finite;
};

HiddenParts FindHiddenParts(std::string_view json) {
  const auto in_list = [](char c) {
    return (c >= '0' && c <= '9') || c == '.' || c == ',' || c == ' ' || c == '-' || c == '+' ||
           c == 'e' || c == 'E';
  };
  HiddenParts parts;
  size_t member = 0;
  size_t strings = 0;
  int64_t depth = 0;
  for (size_t at = 0; at < json.size(); ++at) {
    const char c = json[at];
    if (c == '"') {
      ++strings;
      at = EndOfString(json, at);
    } else if (c == ',' && depth == 1) {
      ++member;
    } else if (c == '}' || c == ']') {
      --depth;
    } else if (c == '{' || c == '[') {
      ++depth;
      if (depth != 2 || c != '[') continue;
      size_t end = at + 1;
      while (end < json.size() && in_list(json[end])) ++end;
      if (!json.substr(end).starts_with(']')) continue;
      parts.lists.push_back({member, json.substr(at, end + 1 - at)});
      at = end - 1;
    } else if (c == 'N' || c == 'I' || c == '-') {
      const std::string_view word = NonFiniteAt(json.substr(at));
      // A word that stands where a key belongs is left for the parser to refuse.
      if (word.empty() || Trim(json.substr(at + word.size())).starts_with(':')) continue;
      parts.non_finite.push_back({strings++, word});
      at += word.size() - 1;
    }
  }
  return parts;
}

absl::StatusOr<Members> SplitContainer(std::string_view json) {
  HiddenParts hidden = FindHiddenParts(json);
  // The hidden parts are blanked rather than cut out, so that an error names the right byte.
  std::string rest(json);
  for (const NumberList& list : hidden.lists) {
    std::fill_n(&rest[list.json.data() - json.data() + 1], list.json.size() - 2, ' ');
  }
  for (const NonFinite& value : hidden.non_finite) {
    char* word = &rest[value.word.data() - json.data()];
    std::fill_n(word, value.word.size(), ' ');
    std::fill_n(word, 2, '"');
  }
  Splitter splitter;
  splitter.non_finite = std::move(hidden.non_finite);
  if (!Parse(rest, splitter)) return absl::InvalidArgumentError(splitter.error);
  for (const NumberList& list : hidden.lists) splitter.members[list.member].json = list.json;
  return std::move(splitter.members);
}

}  // namespace

bool IsJson(std::string_view text) {
  Splitter splitter;
  return Parse(text, splitter);
}

absl::StatusOr<Members> SplitJsonObject(std::string_view json) {
  if (json.starts_with('{')) return SplitContainer(json);
  return absl::InvalidArgumentError(Excerpt(json) + " is not a JSON object");
}

absl::StatusOr<Members> SplitJsonArray(std::string_view json) {
  if (json.starts_with('[')) return SplitContainer(json);
  return absl::InvalidArgumentError(Excerpt(json) + " is not a JSON array");
}

const std::string* FindMember(const Members& members, std::string_view name) {
  const auto found = std::ranges::find(members, name, &Field::name);
  return found == members.end() ? nullptr : &found->json;
}

std::vector<std::string> NamesOf(const Members& members) {
  std::vector<std::string> names;
  names.reserve(members.size());
  for (const Field& member : members) names.push_back(member.name);
  return names;
}

bool IsNestedList(std::string_view json) {
  if (!json.starts_with('[')) return false;
  const std::string_view inside = Trim(json.substr(1));
  return inside.starts_with('[') || inside.starts_with('{');
}

bool RemoveNonFinite(std::string& json) {
  if (json.starts_with('"') || json.find_first_of("NI") == kNotFound) return false;
  const std::string_view text = json;
  std::string kept;
  size_t last_string = 0;  // Where the most recent string starts in `kept`.
  bool changed = false;
  for (size_t at = 0; at < text.size();) {
    const std::string_view word = NonFiniteAt(text.substr(at));
    if (word.empty()) {
      const size_t end = text[at] == '"' ? EndOfString(text, at) + 1 : at + 1;
      if (text[at] == '"') last_string = kept.size();
      kept += text.substr(at, end - at);
      at = end;
      continue;
    }
    changed = true;
    at += word.size();
    if (kept.ends_with(':')) {
      kept.resize(last_string);
      if (kept.ends_with(',')) {
        kept.pop_back();
      } else if (text.substr(at).starts_with(',')) {
        ++at;
      }
    } else if (!kept.empty()) {
      kept += "null";
    }
  }
  json = std::move(kept);
  return changed;
}

std::optional<std::string> TextOfJson(std::string_view json) {
  Splitter splitter;
  if (!json.starts_with('"') || !Parse(json, splitter)) return std::nullopt;
  return std::move(splitter.last_text);
}

}  // namespace svgdb::client
