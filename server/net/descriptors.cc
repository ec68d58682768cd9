#include "server/net/descriptors.h"

#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <climits>

namespace svgdb {
namespace {

// RocksDB keeps up to 256 files open.
constexpr int kReservedDescriptors = 384;

}  // namespace

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

// The limit is read each time, since an operator can change it with prlimit.
int ClientDescriptorBound() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const auto descriptors = static_cast<int>(std::min<rlim_t>(limit.rlim_cur, INT_MAX));
  return descriptors - std::min(kReservedDescriptors, descriptors / 2);
}

bool HasDescriptorForClient() {
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (probe < 0) return false;
  close(probe);
  return probe < ClientDescriptorBound();
}

}  // namespace svgdb
