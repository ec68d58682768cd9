#include "client/formats/csv/csv_cell.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/json/json_text.h"

namespace svgdb::client {
namespace {

constexpr char kGuard = '\'';

std::string_view Skip(std::string_view text, std::string_view characters) {
  return text.substr(std::min(text.find_first_not_of(characters), text.size()));
}

bool StartsFormula(std::string_view text) {
  text = Skip(text, " \"");
  // Japanese spreadsheets also start a formula at the full-width signs.
  for (const char* sign : {"=", "+", "-", "@", "\uFF1D", "\uFF0B", "\uFF0D", "\uFF20"}) {
    if (text.starts_with(sign)) return true;
  }
  return false;
}

// Returns the JSON of a cell that is a boolean, null, a list or an object.
std::optional<std::string> Literal(std::string_view cell) {
  for (const char* word : {"true", "false", "null"}) {
    if (absl::EqualsIgnoreCase({cell.data(), cell.size()}, word)) return word;
  }
  if ((cell.starts_with('[') || cell.starts_with('{')) && IsJson(cell)) return std::string(cell);
  return std::nullopt;
}

bool NeedsGuard(std::string_view text) {
  text = Skip(text, {&kGuard, 1});
  return text.empty() || text[0] == '\t' || text[0] == '\r' || text[0] == '\n' ||
         StartsFormula(text) || LooksLikeNumber(text) || Literal(text);
}

// Adds or removes the guarding apostrophes that follow a delimiter or a line end inside a cell.
std::string AdjustInnerGuards(std::string_view text, bool add) {
  std::string out;
  for (size_t end = 0; (end = text.find_first_of(";\t\r\n")) != kNotFound;) {
    out += text.substr(0, end + 1);
    text.remove_prefix(end + 1);
    if (!StartsFormula(Skip(text, {&kGuard, 1}))) continue;
    if (add) {
      out += kGuard;
    } else if (text.starts_with(kGuard)) {
      text.remove_prefix(1);
    }
  }
  return out += text;
}

}  // namespace

bool FitsPayload(const std::string& number) {
  int64_t integer = 0;
  double real = 0;
  if (number.find_first_of(".e") == kNotFound) return absl::SimpleAtoi(number, &integer);
  return absl::SimpleAtod(number, &real) && std::isfinite(real) &&
         (real != 0 || number.find_first_of("123456789") >= number.find('e'));
}

std::string TextToCell(std::string_view text) {
  return (NeedsGuard(text) ? "'" : "") + AdjustInnerGuards(text, /*add=*/true);
}

std::string CellToText(std::string_view cell) {
  std::string text = AdjustInnerGuards(cell, /*add=*/false);
  if (text.starts_with(kGuard) && NeedsGuard(text)) text.erase(0, 1);
  return text;
}

std::string JsonToCell(std::string_view json) {
  const std::optional<std::string> text = TextOfJson(json);
  return text ? TextToCell(*text) : AdjustInnerGuards(json, /*add=*/true);
}

absl::StatusOr<std::string> CellToJson(std::string_view cell, const NumberStyle& style) {
  SVGDB_TRY_ASSIGN(const std::optional<std::string> number, style.Read(cell));
  if (number && FitsPayload(*number)) return *number;
  if (auto literal = Literal(AdjustInnerGuards(cell, /*add=*/false))) return *std::move(literal);
  return JsonString(CellToText(cell));
}

absl::StatusOr<RowId> CellToId(std::string_view cell) {
  // An id cannot be empty, so a lone apostrophe is the id itself and not a guard.
  if (cell == "'") return std::string(cell);
  if (!LooksLikeNumber(cell)) return CellToText(cell);
  uint64_t number = 0;
  if (absl::SimpleAtoi({cell.data(), cell.size()}, &number)) return number;
  // pandas writes 7.0 if a column has a missing value. From 2^53 on, a double may have lost digits.
  const bool zero_fraction = cell.ends_with(".0") || cell.ends_with(",0");
  if (zero_fraction && absl::SimpleAtoi({cell.data(), cell.size() - 2}, &number) &&
      number < (uint64_t{1} << 53U)) {
    return number;
  }
  // 2301.00123 and 12e45 are names, but 1.2E+15 is a number that a program has rounded.
  const bool integer = cell.find_first_not_of("-0123456789") == kNotFound;
  if (!integer && !zero_fraction && cell.find('+') == kNotFound) {
    return std::string(cell);
  }
  return absl::InvalidArgumentError(
      absl::StrCat(" is ", Excerpt(cell), " but a number id is plain digits, from 0 to ",
                   UINT64_MAX, "; for text ids, name the column in --text-columns"));
}

std::string NoteOnFloatIds(const std::string& example) {
  return absl::StrCat("ids such as ", example,
                      " were read as whole numbers; naming the id in --text-columns keeps them "
                      "as text");
}

}  // namespace svgdb::client
