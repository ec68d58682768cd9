#pragma once

#include <atomic>
#include <cstdint>

#include "absl/container/btree_set.h"

namespace svgdb {

// Hands out slot numbers, the lowest free one first so that tables stay dense.
//
// Only limit() is thread-safe.
class SlotAllocator {
 public:
  uint32_t Allocate() {
    if (free_.empty()) return limit_.fetch_add(1);
    const uint32_t slot = *free_.begin();
    free_.erase(free_.begin());
    return slot;
  }

  void Free(uint32_t slot) { free_.insert(slot); }

  // Takes exactly `slot`, which must be at or past the limit.
  void Claim(uint32_t slot) {
    for (uint32_t skipped = limit_; skipped < slot; ++skipped) free_.insert(free_.end(), skipped);
    limit_ = slot + 1;
  }

  // Calls visit(first, end) for each run of free slots.
  template <typename Visit>
  void ForEachFreeRun(Visit visit) const {
    for (auto it = free_.begin(); it != free_.end();) {
      const uint32_t first = *it;
      uint32_t end = first;
      for (; it != free_.end() && *it == end; ++it) ++end;
      visit(first, end);
    }
  }

  // Every slot ever handed out is below this.
  uint32_t limit() const { return limit_; }
  size_t free() const { return free_.size(); }

 private:
  std::atomic<uint32_t> limit_ = 0;
  absl::btree_set<uint32_t> free_;
};

}  // namespace svgdb
