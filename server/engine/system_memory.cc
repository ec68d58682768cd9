#include "server/engine/system_memory.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"

namespace svgdb {
namespace {

// In a container the mount may be the process's own group, whatever its path says.
uint64_t LeastLimit(const std::filesystem::path& mount, std::filesystem::path group,
                    const char* file) {
  uint64_t least = UINT64_MAX;
  for (group = group.relative_path();; group = group.parent_path()) {
    if (uint64_t limit = 0; std::ifstream(mount / group / file) >> limit)
      least = std::min(least, limit);
    if (group.empty()) return least;
  }
}

}  // namespace

uint64_t UsedMemoryBytes() {
  // Kept open, so that this works when descriptors have run out.
  static const int descriptor = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
  std::array<char, 128> text{};
  if (pread(descriptor, text.data(), text.size() - 1, 0) <= 0) return 0;
  const std::vector<absl::string_view> pages = absl::StrSplit(text.data(), ' ');
  uint64_t resident = 0;
  uint64_t shared = 0;
  if (pages.size() < 3 || !absl::SimpleAtoi(pages[1], &resident) ||
      !absl::SimpleAtoi(pages[2], &shared)) {
    return 0;
  }
  return (resident - shared) * sysconf(_SC_PAGESIZE);
}

uint64_t AvailableMemoryBytes(const std::filesystem::path& root) {
  uint64_t bytes = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  const std::filesystem::path mount = root / "sys/fs/cgroup";
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    if (fields[1].empty()) bytes = std::min(bytes, LeastLimit(mount, fields[2], "memory.max"));
    if (fields[1] == "memory")
      bytes = std::min(bytes, LeastLimit(mount / "memory", fields[2], "memory.limit_in_bytes"));
  }
  return bytes;
}

}  // namespace svgdb
