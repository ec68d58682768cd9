// Parses and prints a vector as a list of numbers in text.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace svgdb::client {

// Reads numbers between commas, semicolons or spaces, in brackets or not, as JSON, Python, NumPy,
// PyTorch and PostgreSQL print them. Between semicolons or spaces they may have decimal commas.
// `decimal_mark`, if known, decides how to read "[0,5, 1,5]". An error's message is meant to follow
// the list's name, as in "[3] is ...".
absl::Status ParseNumberList(std::string_view text, std::optional<char> decimal_mark,
                             std::vector<float>& values);

// Returns a JSON list that ParseNumberList() reads back bit for bit.
std::string FormatNumberList(std::span<const float> values);

}  // namespace svgdb::client
