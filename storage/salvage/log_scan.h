// Reads the intact parts of a damaged write-ahead log.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>
#include <vector>

#include "storage/salvage/entry.h"

namespace svgdb::salvage {

// Returns the checksum that a log stores for a fragment. `bytes` is its type, then its content.
uint32_t LogChecksum(std::string_view bytes);

// Appends the entries of every intact batch, including batches that follow a damaged one. Graph
// pages are skipped. Returns the number of bytes that could not be used.
uint64_t ScanLog(const std::filesystem::path& path, std::vector<Entry>& entries);

}  // namespace svgdb::salvage
