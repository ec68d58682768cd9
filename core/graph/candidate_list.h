// The candidates of a backtracking search.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "core/distance/candidate.h"
#include "core/distance/kernels.h"

namespace svgdb {

// The best candidates so far, as a sorted array: at the usual sizes that beats a heap.
class CandidateList {
 public:
  void Reset(size_t capacity, const Kernels& kernels) {
    entries_.assign(capacity + kSortedPadding, Candidate::Worst());
    insert_ = kernels.insert_sorted;
    capacity_ = capacity;
    size_ = 0;
    cursor_ = 0;
    bound_ = Candidate::Worst();
  }

  // Keeps the candidates. `capacity` must be at least the present one.
  void Grow(size_t capacity) {
    entries_.resize(size_);
    entries_.resize(capacity + kSortedPadding, Candidate::Worst());
    capacity_ = capacity;
    if (size_ < capacity) bound_ = Candidate::Worst();
  }

  // Only a candidate below this bound can enter.
  Candidate bound() const { return bound_; }

  // The candidate must be below the bound.
  void Insert(Candidate candidate) {
    Candidate* entries = entries_.data();
    const size_t at =
        insert_(reinterpret_cast<uint64_t*>(entries), size_, std::bit_cast<uint64_t>(candidate));
    size_ += size_ < capacity_ ? 1 : 0;
    if (size_ == capacity_) bound_ = entries[size_ - 1];
    cursor_ = std::min(cursor_, at);
  }

  bool HasUnexpanded(Candidate limit) const {
    return cursor_ < size_ && entries_[cursor_] <= limit;
  }
  // The candidates that are better than the best unexpanded one.
  std::span<const Candidate> expanded() const { return {entries_.data(), cursor_}; }

  Candidate ExpandBest() {
    const Candidate best = entries_[cursor_];
    entries_[cursor_].set_expanded(true);
    while (cursor_ < size_ && entries_[cursor_].expanded()) ++cursor_;
    return best;
  }

  std::span<const Candidate> entries() const { return {entries_.data(), size_}; }

 private:
  std::vector<Candidate> entries_;
  decltype(Kernels::insert_sorted) insert_ = nullptr;
  size_t capacity_ = 0;
  size_t size_ = 0;
  size_t cursor_ = 0;  // Every entry before the cursor is expanded.
  Candidate bound_;
};

}  // namespace svgdb
