#pragma once

#include <condition_variable>
#include <cstddef>
#include <list>
#include <thread>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"

namespace svgdb {

// Spreads loops over cores. Thread-safe.
class ThreadPool {
 public:
  // Indexing runs at low priority, so that searches keep their latency beside it.
  enum class Priority { kNormal, kLow };

  explicit ThreadPool(size_t threads, Priority priority = Priority::kNormal);
  ~ThreadPool();

  // Calls body(i) for each i in [0, count), starting the calls in order, and returns when all are
  // done. Concurrent loops share the threads evenly. `body` must not start a loop on the same pool.
  void ParallelFor(size_t count, absl::FunctionRef<void(size_t)> body);

  // Like ParallelFor(), but calls body(first, end) for ranges of at most `grain` items.
  void ParallelForRanges(size_t count, size_t grain,
                         absl::FunctionRef<void(size_t first, size_t end)> body);

  size_t threads() const { return workers_.size(); }

 private:
  struct Job;

  void Work();

  Mutex mutex_;
  std::condition_variable has_job_;
  std::list<Job*> jobs_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::jthread> workers_;
};

}  // namespace svgdb
