#include "core/base/thread_pool.h"

#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>

namespace svgdb {

size_t AvailableCores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof(cores), &cores) == 0) return CPU_COUNT(&cores);
  return std::max(1U, std::thread::hardware_concurrency());
}

void LowerThreadPriority() {
  // On Linux the nice value belongs to the thread. Ten steps leave it a tenth of a
  // contested core, so writes slow down under a flood of searches but never stop.
  constexpr int kNiceSteps = 10;
  const auto thread = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + kNiceSteps);

  // From Linux 6.12 a waking thread preempts one with a longer time slice at once, instead of
  // waiting for that slice to end. Older kernels ignore the request. This is `struct
  // sched_attr`, which glibc does not declare.
  const struct {
    uint32_t size = 48, policy = SCHED_OTHER;
    uint64_t flags = 0;
    int32_t nice;
    uint32_t priority = 0;
    uint64_t slice_nanoseconds = 10'000'000, deadline = 0, period = 0;
  } attributes{.nice = getpriority(PRIO_PROCESS, thread)};
  syscall(SYS_sched_setattr, 0, &attributes, 0);
}

struct ThreadPool::Job {
  absl::FunctionRef<void(size_t)> body;
  size_t count;
  size_t started = 0;
  size_t finished = 0;
  std::condition_variable done{};
};

ThreadPool::ThreadPool(size_t threads, Priority priority) {
  for (size_t i = 0; i < threads; ++i) {
    workers_.emplace_back([this, priority] {
      if (priority == Priority::kLow) LowerThreadPriority();
      Work();
    });
  }
}

ThreadPool::~ThreadPool() {
  const std::lock_guard lock(mutex_);
  stopping_ = true;
  has_job_.notify_all();
}

void ThreadPool::ParallelFor(size_t count, absl::FunctionRef<void(size_t)> body) {
  if (count == 0) return;
  if (count == 1) return body(0);
  Job job{.body = body, .count = count};
  std::unique_lock lock(mutex_);
  jobs_.push_back(&job);
  has_job_.notify_all();
  job.done.wait(lock, [&] { return job.finished == count; });
}

void ThreadPool::ParallelForRanges(size_t count, size_t grain,
                                   absl::FunctionRef<void(size_t, size_t)> body) {
  ParallelFor((count + grain - 1) / grain,
              [&](size_t i) { body(i * grain, std::min(count, (i + 1) * grain)); });
}

void ThreadPool::Work() {
  std::unique_lock lock(mutex_);
  while (true) {
    has_job_.wait(lock, [&] { return stopping_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    Job& job = *jobs_.front();
    const size_t index = job.started++;
    if (job.started == job.count) {
      jobs_.pop_front();
    } else {
      jobs_.splice(jobs_.end(), jobs_, jobs_.begin());
    }
    lock.unlock();
    job.body(index);
    lock.lock();
    if (++job.finished == job.count) job.done.notify_one();
  }
}

}  // namespace svgdb
