#include "client/formats/json/json_scanner.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::client {
namespace {

// Finds where a value ends. A broken value ends at the first sign of damage, so that a truncated
// line does not draw the rest of the file into memory.
class BracketCounter {
 public:
  explicit BracketCounter(size_t depth) : depth_(depth) {}

  // Returns the length of the part of `text` that ends the value, or nothing if the value goes on.
  std::optional<size_t> FindEnd(std::string_view text) {
    for (size_t at = 0; at < text.size(); ++at) {
      const char c = text[at];
      if (in_string_) {
        if (c == '\n' || c == '\r') return at;
        in_string_ = escaped_ || c != '"';
        escaped_ = !escaped_ && c == '\\';
        continue;
      }
      if (c == '"') {
        in_string_ = true;
      } else if (c == '{' || c == '[') {
        if (last_ != '[' && last_ != ',' && last_ != ':') return at;
        ++depth_;
      } else if ((c == '}' || c == ']') && --depth_ == 0) {
        return at + 1;
      }
      if (c > ' ') last_ = c;
    }
    return std::nullopt;
  }

 private:
  size_t depth_;
  char last_ = '[';  // The last character outside strings that is not white space.
  bool in_string_ = false;
  bool escaped_ = false;
};

}  // namespace

absl::StatusOr<bool> JsonScanner::Next(std::string& json) {
  json.clear();
  for (;;) {
    SVGDB_TRY_ASSIGN(std::optional<char> next, Peek());
    line_ = lines_.line();
    if (!in_array_ && !next) return false;
    if (!in_array_ && next != '[') break;
    if (in_array_ && next && next != ',' && next != ']') {
      return lines_.Error(
          line_, absl::StrCat("invalid JSON: a comma is missing before ", Excerpt(Trim(rest_))));
    }
    const std::optional<char> mark = next;
    if (mark) rest_.remove_prefix(1);
    if (mark == ']') {
      in_array_ = false;
      continue;
    }
    SVGDB_TRY_ASSIGN(next, Peek());
    if (!next) return lines_.Error(lines_.line(), "the file is cut short inside its JSON array");
    if (mark == '[' && next == ']') {
      rest_.remove_prefix(1);
      continue;
    }
    if (mark == '[' && next != '{' && next != '[') {
      json = "[";  // A list of plain values is a row itself.
    } else {
      in_array_ = true;
      line_ = lines_.line();
    }
    break;
  }
  SVGDB_TRY(TakeValue(json));
  return true;
}

absl::StatusOr<std::optional<char>> JsonScanner::Peek() {
  for (;;) {
    while (!rest_.empty() && absl::ascii_isspace(rest_[0])) rest_.remove_prefix(1);
    if (!rest_.empty()) return rest_[0];
    SVGDB_TRY_ASSIGN(rest_, lines_.NextPiece());
    if (rest_.empty()) return std::nullopt;
  }
}

absl::Status JsonScanner::TakeValue(std::string& json) {
  if (json.empty() && rest_[0] != '{' && rest_[0] != '[') {
    return lines_.Error(
        line_, absl::StrCat("invalid JSON: ", Excerpt(Trim(rest_)), " is not a JSON object"));
  }
  BracketCounter counter(json.size());
  while (!rest_.empty()) {
    const std::optional<size_t> end = counter.FindEnd(rest_);
    json += rest_.substr(0, end.value_or(rest_.size()));
    if (end) {
      rest_.remove_prefix(*end);
      break;
    }
    if (json.size() > kMaxJsonValueBytes) {
      return lines_.Error(line_,
                          absl::StrCat("the JSON object is larger than ", kMaxJsonValueBytes >> 20U,
                                       " MiB; write an object for each point, as pandas does with "
                                       "to_json(orient=\"records\")"));
    }
    SVGDB_TRY_ASSIGN(rest_, lines_.NextPiece());
  }
  json.resize(Trim(json).size());
  return absl::OkStatus();
}

}  // namespace svgdb::client
