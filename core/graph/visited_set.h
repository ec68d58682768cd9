#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/graph/layer.h"

namespace svgdb {

// The nodes that a search has seen: a bitset, with a log that makes clearing cheap.
class VisitedSet {
 public:
  // Empties the set. Nodes from `limit` on were added after the search began, and count as seen.
  void Reset(NodeId limit) {
    if (words_.size() < 8 * size_) {
      std::ranges::fill(words_, 0);
    } else {
      for (const NodeId node : nodes()) words_[node / 64] = 0;
    }
    size_ = 0;
    limit_ = limit;
    if (words_.size() <= limit / 64) words_.resize(limit / 64 + 1);
  }

  // Returns whether the node is new.
  bool Insert(NodeId node) {
    MakeRoom();
    if (node >= limit_ || !Mark(words_.data(), node)) return false;
    log_[size_++] = node;
    return true;
  }

  // Inserts a list's nodes and returns the new ones, valid until the next insert.
  std::span<const NodeId> InsertList(const std::atomic<NodeId>* list) {
    MakeRoom();
    const NodeId limit = limit_;
    uint64_t* const words = words_.data();
    NodeId* const fresh = log_.data() + size_;
    size_t count = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < kMaxDegree; ++i) {
      const NodeId node = list[i].load(std::memory_order_acquire);
      if (node < limit) [[likely]] {
        // Whether a node is new cannot be predicted, so this does not branch on it.
        fresh[count] = node;
        count += Mark(words, node) ? 1 : 0;
      } else if (node == kNoNode) {
        break;
      }
    }
    size_ += count;
    return {fresh, count};
  }

  std::span<const NodeId> nodes() const { return {log_.data(), size_}; }

 private:
  void MakeRoom() {
    if (log_.size() < size_ + kMaxDegree) log_.resize(2 * size_ + kMaxDegree);
  }

  static bool Mark(uint64_t* words, NodeId node) {
    // Baseline x86-64 shifts by a variable more slowly than it loads.
    static constexpr std::array<uint64_t, 64> kBits = [] {
      std::array<uint64_t, 64> bits{};
      for (size_t i = 0; i < bits.size(); ++i) bits[i] = uint64_t{1} << i;
      return bits;
    }();
    const uint64_t bit = kBits[node % 64];
    const uint64_t word = words[node / 64];
    words[node / 64] = word | bit;
    return (word & bit) == 0;
  }

  std::vector<uint64_t> words_;
  std::vector<NodeId> log_;
  size_t size_ = 0;
  NodeId limit_ = 0;
};

}  // namespace svgdb
