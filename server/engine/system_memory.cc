#include "server/engine/system_memory.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "server/engine/cgroup.h"

namespace svgdb {

uint64_t UsedMemoryBytes() {
  // The file stays open, so that this works when descriptors have run out.
  static const int descriptor = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
  std::array<char, 16384> text;  // The user's groups come first, and may be many.
  const ssize_t size = pread(descriptor, text.data(), text.size(), 0);
  return size > 0 ? UsedMemoryBytesIn({text.data(), static_cast<size_t>(size)}) : 0;
}

uint64_t UsedMemoryBytesIn(std::string_view status) {
  uint64_t total_kib = 0;
  for (const std::string_view label : {"\nRssAnon:", "\nVmSwap:"}) {
    const size_t digits = status.find_first_of("0123456789", status.find(label));
    if (digits == std::string_view::npos) continue;
    uint64_t kib = 0;
    std::from_chars(&status[digits], &status.back() + 1, kib);
    total_kib += kib;
  }
  return total_kib << 10;
}

uint64_t AvailableMemoryBytes(const std::filesystem::path& root) {
  const uint64_t machine = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  return std::min(machine, CgroupMemoryLimit(root).value_or(machine));
}

}  // namespace svgdb
