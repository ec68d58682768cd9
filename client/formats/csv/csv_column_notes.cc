#include "client/formats/csv/csv_column_notes.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/formats/columns.h"
#include "client/formats/csv/csv_dialect.h"
#include "client/formats/csv/postgres_column.h"
#include "client/formats/values/python_literal.h"

namespace svgdb::client {
namespace {

void KeepFirst(std::string& example, const std::string& cell, uint64_t line) {
  if (example.empty()) example = absl::StrCat(Excerpt(cell), " on line ", line);
}

// Whether the column's name suggests amounts, among which 12.50 is surely a number.
bool IsNameOfAmount(const std::string& column) {
  constexpr std::array kWords = {"price", "cost",   "amount", "total",  "fee",
                                 "score", "rating", "weight", "salary", "balance"};
  const std::string lower = absl::AsciiStrToLower(column);
  return std::ranges::any_of(kWords,
                             [&](const char* word) { return lower.find(word) != kNotFound; });
}

}  // namespace

void CsvColumnNotes::Add(const std::string& cell, const std::string& json, uint64_t line) {
  only_letters_ &= cell == "t" || cell == "f";
  // A leading apostrophe shows that the writer meant text.
  if (cell.starts_with('\'') || json == "NaN") return;
  if (json.starts_with('"')) {
    KeepFirst(text_, cell, line);
  } else if (absl::ascii_isdigit(json.back())) {
    AddNumber(cell, json, line);
  } else {
    KeepFirst(json == "true" || json == "false" ? boolean_ : other_, cell, line);
  }
}

void CsvColumnNotes::AddNumber(const std::string& cell, const std::string& json, uint64_t line) {
  KeepFirst(number_, cell, line);
  const size_t point = json.find('.');
  if (json.find('e') != kNotFound) {
    // Programs write 1e+05 or 1.0E5, so 12E45 is likelier a code.
    if (cell.find_first_of(".,+-") == kNotFound) {
      KeepFirst(respelled_, cell, line);
      fixed_decimals_ = false;
    }
    return;
  }
  const size_t decimals = point == kNotFound ? 0 : json.size() - point - 1;
  if (!decimals_) decimals_ = decimals;
  fixed_decimals_ &= decimals == decimals_;
  if (decimals >= 2 && json.back() == '0') KeepFirst(respelled_, cell, line);
}

void CsvColumnNotes::CheckDialect(const std::string& cell, uint64_t line) {
  if (cell == "t" || cell == "f") {
    KeepFirst(letter_, cell, line);
  } else if (!postgres_.empty() || (cell != "\\N" && !HasPythonBrackets(cell))) {
    return;
  } else if (cell == "\\N" || IsPostgresArray(cell)) {
    KeepFirst(postgres_, cell, line);
  } else if (!python_.empty() || PythonToJson(cell)) {
    KeepFirst(python_, cell, line);
  } else if (cell.starts_with("['") || cell.starts_with("{'") || cell.starts_with("array(") ||
             cell.find(" ... ") != kNotFound || cell.find(", ...,") != kNotFound) {
    KeepFirst(broken_python_, cell, line);
  }
}

void CsvColumnNotes::CheckEscapes(const std::string& cell, uint64_t line) {
  if (escaped_.empty() && cell != "\\N" && HasCopyEscapes(cell)) KeepFirst(escaped_, cell, line);
}

void CsvColumnNotes::AddNullAsText(uint64_t line) { KeepFirst(null_as_text_, "\\N", line); }

std::string CsvColumnNotes::Retyped(const std::string& column) const {
  if (!text_.empty() && !number_.empty()) {
    return absl::StrCat("both numbers (", number_, ") and texts (", text_, ")");
  }
  if (!text_.empty() && (!boolean_.empty() || !other_.empty())) {
    return absl::StrCat("texts (", text_, "), but ", boolean_.empty() ? other_ : boolean_,
                        " was not read as one");
  }
  if (!number_.empty() && !boolean_.empty()) {
    return absl::StrCat("both numbers (", number_, ") and booleans (", boolean_, ")");
  }
  // If all cells have the same decimal places, a number format padded them. Two places are the
  // exception, since versions such as 3.10 have two as well.
  const bool padded = fixed_decimals_ && decimals_ != size_t{2};
  if (respelled_.empty() || padded || IsNameOfAmount(column)) return "";
  return absl::StrCat(respelled_, ", which was read as a number and lost its spelling");
}

void CsvColumnNotes::Report(const std::string& column, std::vector<std::string>& notes) const {
  const auto note = [&](const auto&... words) {
    notes.push_back(absl::StrCat("column ", Excerpt(column), " holds ", words...));
  };
  const std::string& postgres = postgres_.empty() && only_letters_ ? letter_ : postgres_;
  if (!postgres.empty()) {
    note(postgres, ", which stayed text; if PostgreSQL wrote the file, give --dialect postgres");
  } else if (!python_.empty()) {
    note(python_, ", which stayed text; --dialect python reads it as a list or an object");
  } else if (!broken_python_.empty()) {
    note(broken_python_,
         ", which stayed text since it is shortened by \"...\" or has a value that JSON lacks; "
         "write the column with .tolist() or json.dumps, or name it in --text-columns");
  }
  if (!null_as_text_.empty()) {
    note(null_as_text_, ", which stayed text since the file writes NULL as an empty cell");
  }
  if (!escaped_.empty()) {
    note(escaped_,
         ", whose backslashes were kept; if PostgreSQL wrote the file, give --dialect postgres "
         "--quoting backslash");
  }
  if (const std::string retyped = Retyped(column); !retyped.empty()) {
    note(retyped, "; --text-columns ", ShellWord(column), " makes all of it text");
  }
}

}  // namespace svgdb::client
