// The values in the cells of a table, and the apostrophes that guard text.
//
// A text gets an apostrophe in front if a spreadsheet could run it as a formula, or if it would be
// read back as another type. It also gets one inside, wherever a spreadsheet that expects another
// delimiter would start a cell with a formula. A text that already has apostrophes in such a place
// gets one more, so reading undoes writing exactly. All other apostrophes are plain text.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/formats/row.h"
#include "client/formats/values/decimal_mark.h"

namespace svgdb::client {

std::string TextToCell(std::string_view text);
std::string CellToText(std::string_view cell);

// Cells that are not empty, to JSON values and back. Errors read on from the column's name.
std::string JsonToCell(std::string_view json);
absl::StatusOr<std::string> CellToJson(std::string_view cell, const NumberStyle& style);

// Whether a JSON number is an int64 or a double. Any other stays text, which loses no digit.
bool FitsPayload(const std::string& number);

// Takes a whole number below 2^53 with a fraction of zero, such as 7.0, as that number.
absl::StatusOr<RowId> CellToId(std::string_view cell);

// The note for such ids. `example` is the first of them and its place.
std::string NoteOnFloatIds(const std::string& example);

}  // namespace svgdb::client
