// A collection's recent queries.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"

namespace svgdb {

// Keeps distinct queries, so that a probe that is sent over and over counts once. It takes only as
// many as it was given credit for, which makes it cost a busy server next to nothing. Thread-safe.
class QueryLog {
 public:
  struct Entry {
    uint64_t serial;  // From 1, in order of arrival.
    uint64_t hash;
    std::vector<float> vector;
  };

  // It starts with full credit.
  explicit QueryLog(size_t capacity) : capacity_(capacity), credit_(capacity) {}

  // Takes some of a call's `count` queries, evenly spaced. An empty one is skipped. Never waits.
  void Offer(size_t count, absl::FunctionRef<std::span<const float>(size_t)> query);

  // Credit does not pile up beyond the capacity.
  void AddCredit(size_t queries);

  // Oldest first.
  std::vector<std::shared_ptr<const Entry>> Entries() const;

 private:
  const size_t capacity_;
  mutable std::mutex mutex_;  // Guards the rest.
  std::atomic<size_t> credit_;
  uint64_t last_serial_ = 0;
  std::deque<std::shared_ptr<const Entry>> entries_;
  absl::flat_hash_set<uint64_t> hashes_;
};

}  // namespace svgdb
