#include "server/process_setup.h"

#include <malloc.h>
#include <sys/prctl.h>

#include <algorithm>
#include <cstdlib>

#include "absl/synchronization/mutex.h"
#include "core/base/scheduling.h"
#include "server/engine/cgroup.h"
#include "server/net/descriptors.h"

namespace svgdb {
namespace {

constexpr int kKeptHeapBytes = 8 << 20;
constexpr int kArenasPerCore = 8;
// PR_THP_DISABLE_EXCEPT_ADVISED, which Debian 12's headers lack. Linux before 6.18 refuses it.
constexpr unsigned long kHugePagesOnlyWhereAdvised = 1 << 1;

}  // namespace

sigset_t BlockHandledSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

size_t UsableCores() { return std::min(AvailableCores(), CgroupCpuLimit().value_or(SIZE_MAX)); }

void SetUpProcess() {
  std::signal(SIGPIPE, SIG_IGN);
  RaiseDescriptorLimit();
  // Without these two, the memory of each batch of queries would go back to the system, and be
  // faulted in again for the next.
  mallopt(M_MMAP_THRESHOLD, kKeptHeapBytes);
  mallopt(M_TRIM_THRESHOLD, kKeptHeapBytes);
  // glibc also allows eight arenas a core, but it counts cores without regard to a CPU quota.
  if (std::getenv("MALLOC_ARENA_MAX") == nullptr)
    mallopt(M_ARENA_MAX, kArenasPerCore * UsableCores());
  // Where huge pages are set to "always", the kernel would fill the holes in a trimmed heap again.
  if (prctl(PR_GET_THP_DISABLE, 0UL, 0UL, 0UL, 0UL) == 0)
    prctl(PR_SET_THP_DISABLE, 1UL, kHugePagesOnlyWhereAdvised, 0UL, 0UL);
  // Debian's Abseil looks for deadlocks even in release builds, at a cost to every call.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
}

}  // namespace svgdb
