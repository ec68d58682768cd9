#include "client/cli/file_batches.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace svgdb::cli {

Place::Place(const client::Row& row, uint64_t row_number) : number(row_number) {
  if (row.line == 0) return;
  unit = row.record > 0 ? "record" : "line";
  number = row.record > 0 ? row.record : row.line;
}

absl::Status Place::Name(const std::string& path, const absl::Status& failure) const {
  return {failure.code(), absl::StrCat(path, ": ", unit, " ", number, ": ", failure.message())};
}

absl::Status NamePlace(const absl::Status& status, const std::string& list, const std::string& path,
                       std::span<const Place> places) {
  absl::string_view rest = status.message();
  if (!absl::ConsumePrefix(&rest, list + "[")) return status;
  const size_t close = rest.find(']');
  uint64_t position = 0;
  if (close == absl::string_view::npos || !absl::SimpleAtoi(rest.substr(0, close), &position) ||
      position >= places.size()) {
    return status;
  }
  rest = absl::StripLeadingAsciiWhitespace(absl::StripPrefix(rest.substr(close + 1), "."));
  return places[position].Name(path, {status.code(), rest});
}

}  // namespace svgdb::cli
