// What Linux says of this process's memory.
#pragma once

#include <cstdint>
#include <filesystem>

namespace svgdb {

// Resident and not backed by a file, so the kernel cannot take it back.
uint64_t UsedMemoryBytes();

// The least limit of the process's cgroup and of those above it, in version 1 or 2, or else the
// machine's memory. Tests give a `root` with a proc/ and a sys/ of their own.
uint64_t AvailableMemoryBytes(const std::filesystem::path& root = "/");

}  // namespace svgdb
