#include "client/cli/output.h"

#include <algorithm>
#include <cstdio>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/base/text.h"

namespace svgdb::cli {

void PrintLine(const std::string& line) { std::puts(line.c_str()); }

void PrintError(const std::string& message) {
  std::fflush(stdout);
  std::fprintf(stderr, "svgdb: %s\n", client::Printable(message).c_str());
}

void PrintNote(const std::string& message) { PrintError("note: " + message); }

absl::Status FlushOutput() {
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return absl::OkStatus();
  return absl::DataLossError("cannot write to standard output; the output is incomplete");
}

std::string Counted(uint64_t count, const std::string& noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

void PrintOutcome(bool json, const char* verb, uint64_t points) {
  PrintLine(json ? JsonObject().AddCount(absl::AsciiStrToLower(verb).c_str(), points).ToString()
                 : absl::StrCat(verb, " ", Counted(points, "point"), "."));
}

std::string JsonList(const std::vector<std::string>& elements) {
  return absl::StrCat("[", absl::StrJoin(elements, ", "), "]");
}

JsonObject& JsonObject::AddJson(const char* key, const std::string& json) {
  absl::StrAppend(&members_, members_.empty() ? "\"" : ", \"", key, "\": ", json);
  return *this;
}

JsonObject& JsonObject::AddText(const char* key, const std::string& text) {
  return AddJson(key, client::JsonString(text));
}

JsonObject& JsonObject::AddCount(const char* key, uint64_t count) {
  return AddJson(key, absl::StrCat(count));
}

void Table::AddRow(std::vector<std::string> cells) {
  widths_.resize(std::max(widths_.size(), cells.size()));
  for (size_t i = 0; i < cells.size(); ++i) {
    cells[i] = client::Printable(cells[i]);
    widths_[i] = std::max(widths_[i], client::CountCharacters(cells[i]));
  }
  rows_.push_back(std::move(cells));
}

void Table::Print() {
  for (const std::vector<std::string>& cells : rows_) {
    std::string line;
    for (size_t i = 0; i < cells.size(); ++i) {
      line += cells[i];
      if (i + 1 < cells.size())
        line.append(widths_[i] - client::CountCharacters(cells[i]) + 2, ' ');
    }
    absl::StripTrailingAsciiWhitespace(&line);
    PrintLine(line);
  }
  rows_.clear();
}

}  // namespace svgdb::cli
