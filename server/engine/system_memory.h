// What Linux says of this process's memory.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

namespace svgdb {

// The process's memory that no file backs, which the kernel therefore cannot drop. Memory that is
// swapped out counts too, since a search will bring it back.
uint64_t UsedMemoryBytes();
// Computes UsedMemoryBytes() from the text of /proc/PID/status.
uint64_t UsedMemoryBytesIn(std::string_view status);

// The limit of the process's cgroups, or else the machine's memory. See cgroup.h for `root`.
uint64_t AvailableMemoryBytes(const std::filesystem::path& root = "/");

}  // namespace svgdb
