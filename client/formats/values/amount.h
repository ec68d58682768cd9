// Reads numbers with a currency or a percent sign, as spreadsheets show them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace svgdb::client {

// Returns the number in $12.50, 12,50 €, -£3, ($1,200), USD 5 or 45%, with its sign and its own
// decimal mark. Returns nothing for any other text, including a bare number.
std::optional<std::string> NumberInAmount(std::string_view text);

}  // namespace svgdb::client
