// The limits that Linux control groups, of version 1 or 2, set for this process. Each limit is the
// lowest among the process's own group and the groups above it.
//
// Tests pass a `root` with a proc/ and a sys/ of their own.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>

namespace svgdb {

// The limit at which the process is killed, or the one at which it is throttled if that is lower.
std::optional<uint64_t> CgroupMemoryLimit(const std::filesystem::path& root = "/");

// The CPU quota in cores, rounded up.
std::optional<size_t> CgroupCpuLimit(const std::filesystem::path& root = "/");

}  // namespace svgdb
