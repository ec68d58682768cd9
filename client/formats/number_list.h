// A vector as a list in text.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace svgdb::client {

// Reads numbers between commas, semicolons or spaces, in brackets or not, as JSON, Python, NumPy,
// PyTorch and PostgreSQL print them. Between semicolons or spaces they may have decimal commas;
// "[0,5, 1,5]" needs `decimal_comma`. An error reads on from the list's name: "[3] is ...".
absl::Status ParseNumberList(std::string_view text, bool decimal_comma, std::vector<float>& values);

// Returns a JSON list that ParseNumberList() reads back bit for bit.
std::string FormatNumberList(std::span<const float> values);

}  // namespace svgdb::client
