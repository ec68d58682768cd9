#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/graph/layer.h"

namespace svgdb {

// The nodes that a walk has seen: a bitset, with a log that makes clearing cheap.
class VisitedSet {
 public:
  // Empties the set. Nodes from `limit` on are newer than the walk, and count as seen.
  void Reset(NodeId limit) {
    for (size_t i = 0; i < size_; ++i) words_[log_[i] / 64] = 0;
    size_ = 0;
    limit_ = limit;
    if (words_.size() <= limit / 64) words_.resize(limit / 64 + 1);
  }

  // Returns whether the node is new.
  bool Insert(NodeId node) {
    MakeRoom();
    const size_t before = size_;
    if (node < limit_) size_ = Mark(node, size_);
    return size_ != before;
  }

  // Inserts a list's nodes and returns the new ones, valid until the next insert.
  std::span<const NodeId> InsertList(const std::atomic<NodeId>* list) {
    MakeRoom();
    const size_t before = size_;
    const NodeId limit = limit_;
    size_t size = before;
    for (size_t i = 0; i < kMaxDegree; ++i) {
      const NodeId node = list[i].load(std::memory_order_acquire);
      if (node < limit) {
        size = Mark(node, size);
      } else if (node == kNoNode) {
        break;
      }
    }
    size_ = size;
    return {log_.data() + before, size - before};
  }

  std::span<const NodeId> nodes() const { return {log_.data(), size_}; }

 private:
  void MakeRoom() {
    if (log_.size() < size_ + kMaxDegree) log_.resize(2 * size_ + kMaxDegree);
  }

  // Whether a node is new cannot be predicted, so this does not branch on it.
  size_t Mark(NodeId node, size_t size) {
    const uint64_t word = words_[node / 64];
    words_[node / 64] = word | uint64_t{1} << node % 64;
    log_[size] = node;
    return size + (~word >> node % 64 & 1);
  }

  std::vector<uint64_t> words_;
  std::vector<NodeId> log_;
  size_t size_ = 0;
  NodeId limit_ = 0;
};

}  // namespace svgdb
