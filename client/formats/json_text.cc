#include "client/formats/json_text.h"

#include <algorithm>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <utility>

#include "client/base/text.h"

namespace svgdb::client {
namespace {

using Json = nlohmann::json;

// Writes each member of the outermost object back as JSON.
class Splitter final : public Json::json_sax_t {
 public:
  std::vector<Field> members;
  std::string last_text;
  std::string error;

  bool null() override { return Add("null"); }
  bool boolean(bool value) override { return Add(value ? "true" : "false"); }
  // Only numbers with a minus sign come here.
  bool number_integer(int64_t value) override {
    return Add(value == 0 ? "-0" : std::to_string(value));
  }
  bool number_unsigned(uint64_t value) override { return Add(std::to_string(value)); }
  bool number_float(double /*value*/, const std::string& text) override { return Add(text); }
  bool string(std::string& value) override {
    last_text = std::move(value);
    return members.empty() || Add(JsonString(last_text));
  }
  bool binary(Json::binary_t& /*value*/) override { return false; }

  bool start_object(size_t /*size*/) override { return Enter("{"); }
  bool end_object() override { return Leave('}'); }
  bool start_array(size_t /*size*/) override { return Enter("["); }
  bool end_array() override { return Leave(']'); }

  bool key(std::string& name) override {
    if (depth_ > 1) return Add(JsonString(name) + ":");
    members.push_back({std::move(name), ""});
    return true;
  }

  bool parse_error(size_t position, const std::string& /*token*/,
                   const Json::exception& exception) override {
    std::string_view cause = exception.what();
    const size_t dash = cause.find(" - ");  // After the library's own name for the place.
    cause.remove_prefix(dash == std::string_view::npos ? cause.find("] ") + 2 : dash + 3);
    if (cause.starts_with("invalid literal") && (cause.ends_with("N'") || cause.ends_with("I'"))) {
      cause = "JSON has no NaN or Infinity; write null for a missing value";
    }
    error =
        "invalid JSON at byte " + std::to_string(position) + ": " + Printable(Shorten(cause, 120));
    return false;
  }

 private:
  bool Add(const std::string& token) {
    if (members.empty()) return true;
    std::string& json = members.back().json;
    if (!json.empty() && json.back() != '[' && json.back() != '{' && json.back() != ':') {
      json += ',';
    }
    json += token;
    return true;
  }

  bool Enter(const char* bracket) {
    ++depth_;
    return Add(bracket);
  }

  bool Leave(char bracket) {
    if (--depth_ > 0 && !members.empty()) members.back().json += bracket;
    return true;
  }

  size_t depth_ = 0;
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

// Finds the members of an object that are flat lists of numbers. Most of a file is its vectors,
// and the parser takes several times longer over them than ParseNumberList() does.
std::vector<NumberList> FindNumberLists(std::string_view object) {
  const auto in_list = [](char c) {
    return (c >= '0' && c <= '9') || c == '.' || c == ',' || c == ' ' || c == '-' || c == '+' ||
           c == 'e' || c == 'E';
  };
  std::vector<NumberList> lists;
  size_t members = 0;
  int depth = 0;
  for (size_t at = 0; at < object.size(); ++at) {
    const char c = object[at];
    if (c == '"') {
      ++at;
      while (at < object.size() && object[at] != '"') at += object[at] == '\\' ? 2 : 1;
    } else if (c == ':' && depth == 1) {
      ++members;
    } else if (c == '}' || c == ']') {
      --depth;
    } else if (c == '{' || c == '[') {
      ++depth;
      if (depth != 2 || c != '[') continue;
      const size_t start = at;
      while (at + 1 < object.size() && in_list(object[at + 1])) ++at;
      if (object.substr(at + 1).starts_with(']')) {
        lists.push_back({members - 1, object.substr(start, at + 2 - start)});
      }
    }
  }
  return lists;
}

}  // namespace

bool IsJson(std::string_view text) {
  Splitter splitter;
  return Parse(text, splitter);
}

absl::StatusOr<std::vector<Field>> SplitJsonObject(std::string_view json) {
  if (!json.starts_with('{')) {
    return absl::InvalidArgumentError(Excerpt(json) + " is not a JSON object");
  }
  const std::vector<NumberList> lists = FindNumberLists(json);
  // Blanked, not cut out, so that an error names the right byte.
  std::string rest(json);
  for (const NumberList& list : lists) {
    std::fill_n(&rest[list.json.data() - json.data() + 1], list.json.size() - 2, ' ');
  }
  Splitter splitter;
  if (!Parse(rest, splitter)) return absl::InvalidArgumentError(splitter.error);
  for (const NumberList& list : lists) splitter.members[list.member].json = list.json;
  return std::move(splitter.members);
}

std::optional<std::string> TextOfJson(std::string_view json) {
  Splitter splitter;
  if (!json.starts_with('"') || !Parse(json, splitter)) return std::nullopt;
  return std::move(splitter.last_text);
}

}  // namespace svgdb::client
