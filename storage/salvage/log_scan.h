// Reads what is left of a write-ahead log.
#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include "storage/salvage/entry.h"

namespace svgdb::salvage {

// Appends the points and catalog entries of every batch that is whole, also of those after a
// damaged one. Returns the number of bytes that were of no use.
uint64_t ScanLog(const std::filesystem::path& path, std::vector<Entry>& entries);

}  // namespace svgdb::salvage
