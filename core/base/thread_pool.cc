#include "core/base/thread_pool.h"

#include <algorithm>

#include "core/base/scheduling.h"

namespace svgdb {

// The pool's mutex guards the counters.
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
  const MutexLock lock(mutex_);
  stopping_ = true;
  has_job_.notify_all();
}

void ThreadPool::ParallelFor(size_t count, absl::FunctionRef<void(size_t)> body) {
  if (count == 0) return;
  if (count == 1) return body(0);
  Job job{.body = body, .count = count};
  MutexLock lock(mutex_);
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
  MutexLock lock(mutex_);
  while (true) {
    while (!stopping_ && jobs_.empty()) has_job_.wait(lock);
    if (jobs_.empty()) return;
    Job& job = *jobs_.front();
    const size_t index = job.started++;
    if (job.started == job.count) {
      jobs_.pop_front();
    } else {
      jobs_.splice(jobs_.end(), jobs_, jobs_.begin());
    }
    lock.Unlock();
    job.body(index);
    lock.Lock();
    if (++job.finished == job.count) job.done.notify_one();
  }
}

}  // namespace svgdb
