#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>

namespace svgdb {

// Moves the count of `from` to `to`.
inline void DrainCounter(std::atomic<uint64_t>& from, std::atomic<uint64_t>& to) {
  if (from.load(std::memory_order_relaxed) != 0) to += from.exchange(0);
}

// Counts values in buckets that end at powers of two. Thread-safe and lock-free.
class Log2Histogram {
 public:
  // Bucket b counts the values in (2^(b-1), 2^b]. The last bucket also counts all larger values.
  static constexpr size_t kBuckets = 26;

  void Add(uint64_t value) {
    const size_t bucket = std::bit_width(std::max<uint64_t>(value, 1) - 1);
    counts_[std::min(bucket, kBuckets - 1)].fetch_add(1, std::memory_order_relaxed);
    sum_.fetch_add(value, std::memory_order_relaxed);
  }

  // Moves the values of `other` into this histogram.
  void Drain(Log2Histogram& other) {
    for (size_t bucket = 0; bucket < kBuckets; ++bucket)
      DrainCounter(other.counts_[bucket], counts_[bucket]);
    DrainCounter(other.sum_, sum_);
  }

  uint64_t count(size_t bucket) const { return counts_[bucket]; }
  uint64_t sum() const { return sum_; }

 private:
  std::array<std::atomic<uint64_t>, kBuckets> counts_{};
  std::atomic<uint64_t> sum_ = 0;
};

}  // namespace svgdb
