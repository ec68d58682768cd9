#include "server/engine/cgroup.h"

#include <algorithm>
#include <fstream>
#include <string>
#include <vector>

#include "absl/strings/str_split.h"

namespace svgdb {
namespace {

// The directories of the process's groups under a controller, and of all groups above them. In a
// container, the root of the mount may be the process's own group, whatever path the group has.
std::vector<std::filesystem::path> GroupDirectories(const std::filesystem::path& root,
                                                    const std::string& controller) {
  std::vector<std::filesystem::path> directories;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    // Version 2 names no controller. Version 1 mounts a list such as "cpu,cpuacct" under its name.
    const std::vector<std::string> controllers = absl::StrSplit(fields[1], ',');
    if (!fields[1].empty() && std::ranges::count(controllers, controller) == 0) continue;
    std::vector<std::filesystem::path> mounts = {root / ("sys/fs/cgroup/" + fields[1])};
    if (controllers.size() > 1) mounts.push_back(root / "sys/fs/cgroup" / controller);
    for (auto group = std::filesystem::path(fields[2]).relative_path();;
         group = group.parent_path()) {
      for (const std::filesystem::path& mount : mounts) directories.push_back(mount / group);
      if (group.empty()) break;
    }
  }
  return directories;
}

}  // namespace

std::optional<uint64_t> CgroupMemoryLimit(const std::filesystem::path& root) {
  std::optional<uint64_t> least;
  for (const std::filesystem::path& group : GroupDirectories(root, "memory")) {
    for (const char* file : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
      if (uint64_t limit = 0; std::ifstream(group / file) >> limit)
        least = std::min(least.value_or(limit), limit);
    }
  }
  return least;
}

std::optional<size_t> CgroupCpuLimit(const std::filesystem::path& root) {
  std::optional<size_t> least;
  for (const std::filesystem::path& group : GroupDirectories(root, "cpu")) {
    // A group without a quota has "max" in version 2, and -1 in version 1.
    int64_t quota = 0;
    int64_t period = 0;
    if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
      std::ifstream(group / "cpu.cfs_quota_us") >> quota;
      std::ifstream(group / "cpu.cfs_period_us") >> period;
    }
    if (quota <= 0 || period <= 0) continue;
    const size_t cores = (quota - 1) / period + 1;
    least = std::min(least.value_or(cores), cores);
  }
  return least;
}

}  // namespace svgdb
