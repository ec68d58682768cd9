// A collection's recent queries.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"

namespace svgdb {

// Keeps distinct queries, so that a health check that sends one query over and over counts once.
// Each query taken spends one credit, and a log without credit takes none, so it costs a busy
// server next to nothing. Thread-safe.
class QueryLog {
 public:
  struct Entry {
    uint64_t serial;  // Counts from 1, in order of arrival.
    uint64_t hash;
    std::vector<float> vector;
  };

  // The log starts with `capacity` credits.
  explicit QueryLog(size_t capacity) : capacity_(capacity), credit_(capacity) {}

  // Takes some of a call's `count` queries, evenly spaced, and skips empty ones. It never waits for
  // a lock.
  void Offer(size_t count, absl::FunctionRef<std::span<const float>(size_t)> query);

  // Credit does not pile up beyond the capacity.
  void AddCredit(size_t queries);

  // Oldest first.
  std::vector<std::shared_ptr<const Entry>> Entries() const;

 private:
  const size_t capacity_;
  mutable Mutex mutex_;
  std::atomic<size_t> credit_;  // Changed only under the mutex.
  uint64_t last_serial_ ABSL_GUARDED_BY(mutex_) = 0;
  std::deque<std::shared_ptr<const Entry>> entries_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_set<uint64_t> hashes_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
