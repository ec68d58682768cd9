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

// Convert between JSON values and cells that are not empty. An error's message is meant to follow
// the column's name, as in " is ...".
std::string JsonToCell(std::string_view json);
absl::StatusOr<std::string> CellToJson(std::string_view cell, const NumberStyle& style);

// Whether a JSON number fits an int64 or a double. Any other number stays text, to lose no digit.
bool FitsPayload(const std::string& number);

// Converts a cell to an id. A whole number below 2^53 may have a fraction of zero, as in 7.0.
absl::StatusOr<RowId> CellToId(std::string_view cell);

// Returns the note that ids such as 7.0 were read as whole numbers. `example` is the first such id
// and its location.
std::string NoteOnFloatIds(const std::string& example);

}  // namespace svgdb::client
