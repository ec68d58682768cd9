// The nodes that a graph search has met, and their distances.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "core/graph/layer.h"
#include "core/quantization/code.h"

namespace svgdb {

// Logs each node once, in the order of meeting. A node's row starts to load when it is logged, and
// the node is scored some time later, so the unscored end of the log is a queue of prefetches.
//
// An object keeps its buffers between queries and serves one thread.
class WalkLog {
 public:
  static_assert(kMaxDegree == kListEntries && sizeof(std::atomic<NodeId>) == sizeof(NodeId));

  // Empties the log, and borrows the query. Nodes from `limit` on were added after the search
  // began, and count as met.
  void Begin(const PreparedQuery& query, NodeId limit) {
    if (seen_.size() < 8 * size_) {
      std::ranges::fill(seen_, 0);
    } else {
      for (const NodeId node : std::span(nodes_).first(size_)) seen_[node / 64] = 0;
    }
    if (hidden_ != kNoNode) seen_[hidden_ / 64] = 0;
    if (seen_.size() <= limit / 64) seen_.resize(limit / 64 + 1);
    size_ = scored_ = 0;
    hidden_ = kNoNode;
    query_ = &query;
    kernels_ = &query.code->kernels();
    visit_ = {seen_.data(), nullptr, limit, query.code->rows()};
  }

  // Keeps one node out of the log.
  void Hide(NodeId node) {
    if (Mark(node)) hidden_ = node;
  }

  // From now on, AddList() adds only the nodes whose bits are set in `words`, or all if that is
  // null. The words cover the nodes below `limit`.
  void Want(const uint64_t* words, NodeId limit) {
    visit_.wanted = words;
    visit_.limit = std::min(visit_.limit, limit);
  }

  // These two skip the nodes that have been met.
  void Add(NodeId node) {
    if (!Mark(node)) return;
    MakeRoom();
    nodes_[size_] = node;
    kernels_->fetch(visit_.rows, &node, 1, &rows_[size_++]);
  }
  void AddList(const std::atomic<NodeId>* list) {
    MakeRoom();
    size_ += kernels_->expand(reinterpret_cast<const NodeId*>(list), visit_, &nodes_[size_],
                              &rows_[size_]);
  }

  size_t scored() const { return scored_; }
  size_t waiting() const { return size_ - scored_; }

  // Scores the nodes that have waited longest, and calls `take` for about those below `bound`.
  void ScoreBatch(Candidate bound, auto take) {
    const size_t first = scored_;
    const size_t count = std::min(waiting(), kScoreBatch);
    scored_ += count;
    // The margin covers the bits of distance that a candidate drops.
    const double limit = bound.distance() + 1e-5 * std::abs(bound.distance());
    uint32_t near = query_->code->Score(*query_, {&nodes_[first], count}, &rows_[first], limit,
                                        &distances_[first]);
    for (; near != 0; near &= near - 1) take(at(first + std::countr_zero(near)));
  }

  // These describe the nodes that have been scored.
  Candidate at(size_t position) const { return {nodes_[position], distances_[position]}; }
  std::span<const double> distances() const { return {distances_.data(), scored_}; }

 private:
  bool Mark(NodeId node) {
    const uint64_t bit = uint64_t{1} << node % 64;
    if (node >= visit_.limit || (seen_[node / 64] & bit) != 0) return false;
    seen_[node / 64] |= bit;
    return true;
  }

  void MakeRoom() {
    if (room_ >= size_ + 2 * kListEntries) return;
    room_ = 2 * size_ + 2 * kListEntries;
    nodes_.resize(room_);
    rows_.resize(room_);
    distances_.resize(room_);
  }

  const PreparedQuery* query_ = nullptr;
  const Kernels* kernels_ = nullptr;
  Visit visit_{};
  std::vector<uint64_t> seen_;
  NodeId hidden_ = kNoNode;

  // These three have `room_` entries, of which `size_` are used.
  std::vector<NodeId> nodes_;
  std::vector<const uint8_t*> rows_;
  std::vector<double> distances_;
  size_t room_ = 0;
  size_t size_ = 0;
  size_t scored_ = 0;
};

}  // namespace svgdb
