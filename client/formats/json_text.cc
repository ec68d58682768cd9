#include "client/formats/json_text.h"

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

}  // namespace

bool IsJson(std::string_view text) {
  Splitter splitter;
  return Parse(text, splitter);
}

absl::StatusOr<std::vector<Field>> SplitJsonObject(std::string_view json) {
  if (!json.starts_with('{')) {
    return absl::InvalidArgumentError(Excerpt(json) + " is not a JSON object");
  }
  Splitter splitter;
  if (!Parse(json, splitter)) return absl::InvalidArgumentError(splitter.error);
  return std::move(splitter.members);
}

std::optional<std::string> TextOfJson(std::string_view json) {
  Splitter splitter;
  if (!json.starts_with('"') || !Parse(json, splitter)) return std::nullopt;
  return std::move(splitter.last_text);
}

}  // namespace svgdb::client
