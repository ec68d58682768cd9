// Queries that wait to be learned from.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <span>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "core/base/mutex.h"

namespace svgdb {

struct WaitingQuery {
  uint32_t hash;
  std::vector<float> vector;
};

// Keeps distinct queries in the order of their arrival, with a byte for each coordinate.
// Thread-safe.
class QueryQueue {
 public:
  // About the memory that a query takes.
  static size_t BytesOf(size_t dimension) { return dimension + 64; }

  size_t size() const { return size_.load(std::memory_order_relaxed); }

  void Push(uint32_t hash, std::span<const float> vector);
  // Takes up to `count` of the oldest.
  std::vector<WaitingQuery> Pop(size_t count);
  void Clear();

 private:
  // A coordinate is the least one plus its level times the step.
  struct Entry {
    uint32_t hash;
    float least;
    float step;
    std::vector<uint8_t> levels;
  };

  std::atomic<size_t> size_ = 0;
  Mutex mutex_;
  std::deque<Entry> entries_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_set<uint32_t> hashes_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
