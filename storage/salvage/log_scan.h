// Reads what is left of a write-ahead log.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>
#include <vector>

#include "storage/salvage/entry.h"

namespace svgdb::salvage {

// The checksum that a log stores for a fragment's type and bytes.
uint32_t LogChecksum(std::string_view bytes);

// Appends the points and catalog entries of every batch that is whole, also of those after a
// damaged one. Returns the number of bytes that were of no use.
uint64_t ScanLog(const std::filesystem::path& path, std::vector<Entry>& entries);

}  // namespace svgdb::salvage
