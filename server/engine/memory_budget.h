// Refuses work that would take the server past its memory limit.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

#include "absl/status/status.h"
#include "core/base/mutex.h"

namespace svgdb {

// The memory that each byte of a request that adds data may come to take: parsed, decoded, and
// copied into the write batch, the memtable and the index.
inline constexpr size_t kMemoryPerAddedByte = 6;

// The budget measures what the process uses, because a sum of estimates would drift. Only the
// memory of calls in progress is estimated. Thread-safe.
class MemoryBudget {
 public:
  enum class Purpose {
    // For calls that add data. They are refused above 80% of the limit, which leaves room for other
    // calls.
    kGrowth,
    // For reads and deletes. They are refused above 95% of the limit, but never for their first
    // MiB.
    kTransient,
    // For the request of a call that adds data, which is refused above 95% of the limit. Its call
    // checks for room to grow once it holds its collection, so that others make way and not that.
    kIncoming,
  };

  // Tries to free this many bytes by unloading collections, and returns whether it unloaded any.
  using Reclaim = std::function<bool(uint64_t bytes, Purpose purpose)>;

  // Memory that one call is about to take, which counts as used until this object is destroyed.
  // Thread-safe.
  class Claim {
   public:
    Claim(MemoryBudget& budget, Purpose purpose) : budget_(budget), purpose_(purpose) {}
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim();

    // Returns ResourceExhausted if there is no room, even after unloading collections.
    absl::Status Add(size_t bytes);

   private:
    uint64_t Covered() const;

    MemoryBudget& budget_;
    Purpose purpose_;
    std::atomic<uint64_t> wanted_ = 0;
    std::atomic<uint64_t> held_ = 0;  // Changed under the budget's mutex.
  };

  MemoryBudget(uint64_t limit_bytes, std::function<uint64_t()> used_bytes)
      : limit_bytes_(limit_bytes), used_bytes_(std::move(used_bytes)) {}

  // It must not be called while there are claims.
  void set_reclaim(Reclaim reclaim) { reclaim_ = std::move(reclaim); }

  // The number of bytes that a claim could take now, without unloading anything.
  uint64_t Room(Purpose purpose);
  // How many bytes must be freed before a claim could take `bytes`.
  uint64_t Shortfall(uint64_t bytes, Purpose purpose);
  // Has the allocator give back what was freed, which counts as used until then.
  static void Trim();

  uint64_t limit_bytes() const { return limit_bytes_; }
  uint64_t used_bytes() const { return used_bytes_(); }
  uint64_t claimed_bytes() const { return claimed_bytes_; }

 private:
  uint64_t CeilingFor(Purpose purpose) const;
  absl::Status Refusal(uint64_t bytes, Purpose purpose) const;
  // Returns the free bytes, which may be negative. If there are fewer than `bytes`, it first asks
  // the allocator to give memory back.
  int64_t RoomFor(uint64_t bytes, Purpose purpose) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const uint64_t limit_bytes_;
  const std::function<uint64_t()> used_bytes_;
  Reclaim reclaim_;
  Mutex mutex_;
  std::atomic<uint64_t> claimed_bytes_ = 0;  // It rises only under the mutex.
  std::chrono::steady_clock::time_point last_trim_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
