// The candidates of a backtracking search.
#pragma once

#include <compare>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "core/base/bytes.h"
#include "core/distance/vector_store.h"

namespace svgdb {

// A node and its score in one word that sorts by score. The score keeps a double's
// range, since data may have any scale, and 20 bits of its precision.
class Candidate {
 public:
  Candidate() = default;
  Candidate(NodeId node, double score) : bits_((OrderedBits(score) & kScoreBits) | node << 1) {}

  // Sorts after every real candidate.
  static Candidate Worst() { return Candidate(UINT64_MAX); }

  NodeId node() const { return static_cast<uint32_t>(bits_) >> 1; }
  double score() const { return FromOrderedBits(bits_ & kScoreBits); }

  bool expanded() const { return (bits_ & 1) != 0; }
  void set_expanded(bool expanded) { bits_ = (bits_ & ~uint64_t{1}) | uint64_t{expanded}; }

  auto operator<=>(const Candidate&) const = default;

 private:
  static constexpr uint64_t kScoreBits = ~uint64_t{0} << 32;

  explicit Candidate(uint64_t bits) : bits_(bits) {}

  uint64_t bits_ = 0;
};

// The best candidates so far, as a sorted array: at the usual sizes that beats a heap.
class Window {
 public:
  void Reset(size_t capacity) {
    if (entries_.size() <= capacity) entries_.resize(capacity + 1);
    capacity_ = capacity;
    size_ = 0;
    cursor_ = 0;
    bound_ = Candidate::Worst();
  }

  // Only a candidate below this can enter.
  Candidate bound() const { return bound_; }

  void Insert(Candidate candidate) {
    Candidate* entries = entries_.data();
    size_t at = 0;
    for (size_t span = size_ + 1; span > 1; span -= span / 2) {
      at += entries[at + span / 2 - 1] < candidate ? span / 2 : 0;
    }
    std::memmove(entries + at + 1, entries + at, (size_ - at) * sizeof(Candidate));
    entries[at] = candidate;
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
  size_t capacity_ = 0;
  size_t size_ = 0;
  size_t cursor_ = 0;  // Every entry before it is expanded.
  Candidate bound_;
};

}  // namespace svgdb
