// Refuses work that would take the server past its memory limit.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <utility>

#include "absl/status/status.h"

namespace svgdb {

// What a byte of a request that adds data may come to take: parsed, decoded, and in the batch, the
// memtable and the index.
inline constexpr size_t kMemoryPerAddedByte = 6;

// It measures what the process uses and does not add up estimates, which would drift. Only the
// calls in progress are estimated. Thread-safe.
class MemoryBudget {
 public:
  enum class Purpose {
    // Adds data. It stops at 80% of the limit, which leaves room for the rest.
    kGrowth,
    // Reads or deletes. It stops at 95%, and its first MiB is never refused.
    kPassing,
  };

  // Memory that one call is about to take. It counts as used until the object ends. Thread-safe.
  class Claim {
   public:
    Claim(MemoryBudget& budget, Purpose purpose) : budget_(budget), purpose_(purpose) {}
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim();

    // Returns ResourceExhausted if there is no room.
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

  // What a claim could take now.
  uint64_t Room(Purpose purpose);

  uint64_t limit_bytes() const { return limit_bytes_; }
  uint64_t used_bytes() const { return used_bytes_(); }

 private:
  // The caller holds `mutex_`.
  absl::Status CheckRoom(uint64_t bytes, Purpose purpose);
  uint64_t RoomFor(uint64_t bytes, Purpose purpose);

  const uint64_t limit_bytes_;
  const std::function<uint64_t()> used_bytes_;
  std::mutex mutex_;  // Guards the next two.
  uint64_t claimed_bytes_ = 0;
  std::chrono::steady_clock::time_point last_trim_;
};

}  // namespace svgdb
