#pragma once

#include <condition_variable>
#include <cstddef>
#include <list>
#include <mutex>
#include <thread>
#include <vector>

#include "absl/functional/function_ref.h"

namespace svgdb {

// Spreads loops over cores. Thread-safe.
class ThreadPool {
 public:
  // Indexing runs at low priority, so that searches keep their latency beside it.
  enum class Priority { kNormal, kLow };

  explicit ThreadPool(size_t threads, Priority priority = Priority::kNormal);
  ~ThreadPool();

  // Calls body(i) for each i in [0, count), starting them in order, and returns
  // when all are done. Concurrent calls take turns. `body` must not call this.
  void ParallelFor(size_t count, absl::FunctionRef<void(size_t)> body);

  // The same over [first, end) ranges of at most `grain` items.
  void ParallelForRanges(size_t count, size_t grain,
                         absl::FunctionRef<void(size_t first, size_t end)> body);

  size_t threads() const { return workers_.size(); }

 private:
  struct Job;

  void Work();

  std::mutex mutex_;  // Guards `jobs_`, the counters in each job and `stopping_`.
  std::condition_variable has_job_;
  std::list<Job*> jobs_;
  bool stopping_ = false;
  std::vector<std::jthread> workers_;
};

}  // namespace svgdb
