#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace svgdb {

// Reads a size as Docker does, so that one setting serves both: "1.5g", "512M", "8 GiB" or
// "1048576". Every unit is a power of 1,024.
std::optional<uint64_t> ParseSize(const std::string& text);

}  // namespace svgdb
