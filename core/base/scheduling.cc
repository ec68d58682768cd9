#include "core/base/scheduling.h"

#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <thread>

namespace svgdb {
namespace {

constexpr std::chrono::microseconds kShortSlice(500);
constexpr std::chrono::milliseconds kLongSlice(10);

// On Linux the nice value belongs to the thread.
int Nice() { return getpriority(PRIO_PROCESS, static_cast<id_t>(gettid())); }

void SetSlice(std::chrono::nanoseconds slice) {
  // This is `struct sched_attr`, which glibc does not declare.
  const struct {
    uint32_t size = 48, policy = SCHED_OTHER;
    uint64_t flags = 0;
    int32_t nice;
    uint32_t priority = 0;
    int64_t slice_nanoseconds, deadline = 0, period = 0;
  } attributes{.nice = Nice(), .slice_nanoseconds = slice.count()};
  // A scheduling policy that the operator chose is left alone.
  if (sched_getscheduler(0) == SCHED_OTHER) syscall(SYS_sched_setattr, 0, &attributes, 0);
}

}  // namespace

size_t AvailableCores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof(cores), &cores) == 0) return CPU_COUNT(&cores);
  return std::max(1U, std::thread::hardware_concurrency());
}

void MakeThreadResponsive() { SetSlice(kShortSlice); }

void LowerThreadPriority() {
  // Ten steps leave the thread a tenth of a contested core, so writes slow down under a flood of
  // searches but never stop.
  constexpr int kNiceSteps = 10;
  setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), Nice() + kNiceSteps);
  SetSlice(kLongSlice);
}

BulkWork::BulkWork() { SetSlice(kLongSlice); }

}  // namespace svgdb
