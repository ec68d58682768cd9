// The edges of one layer of the graph.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <span>

#include "absl/container/inlined_vector.h"
#include "core/base/slot_array.h"
#include "core/distance/candidate.h"

namespace svgdb {

inline constexpr size_t kMaxDegree = 32;
inline constexpr size_t kMaxPins = 8;
// The most edges of a list that may be learned from queries. A page needs an entry to tell them
// from the others, so a list that has any is shorter by one.
inline constexpr int kMaxLearnedEdges = 12;
inline constexpr size_t kMaxDegreeWithLearned = kMaxDegree - 1;
inline constexpr size_t kMaxNodes = size_t{1} << 31;

// Layer 0 holds every node, and each further layer one node in 32 of the one below.
inline constexpr int kLayerBits = 5;
inline constexpr int kLayers = 6;

// A hash decides which of each 32 consecutive members of a layer is also in the next one, so layers
// sample evenly in any insertion order and need no table. This is part of the stored format.
constexpr int TopLayer(NodeId node) {
  int layer = 0;
  for (; layer + 1 < kLayers; ++layer, node >>= kLayerBits) {
    const uint32_t chosen = ((node >> kLayerBits) * 0x9E3779B1U) >> (32 - kLayerBits);
    if (node % (1U << kLayerBits) != chosen) break;
  }
  return layer;
}

using NeighborList = absl::InlinedVector<NodeId, kMaxDegree + 1>;

// A node's place in the tree of pinned edges.
//
// Every linked node but the root has one pinned in-edge, from its parent, that pruning may not
// drop. A parent's rank is below its child's, so the pins form a tree and every node is reachable
// from the root.
struct Pin {
  // 0 while the node is not in the tree.
  std::atomic<uint64_t> rank;
  // The root is its own parent.
  std::atomic<NodeId> parent;
  // Changed only under the node's lock, Graph::LockOf(), or by the only writer.
  uint16_t children;
  // The most edges that Linker::Repair() has seen in the node's list since it last solved for it.
  // This is no part of the tree, but fits here without taking memory.
  uint16_t full_degree;
};

// Each member has a bit for each entry of a node's list. Searches do not read them.
struct EdgeMarks {
  uint32_t learned;
  // The learned edges that have helped a later query.
  uint32_t used;
};

// Readers take no lock. A reader that races with a change to a list sees a mixture of the old and
// the new entries, each of them a valid node.
class Layer {
 public:
  explicit Layer(int level) : shift_(level * kLayerBits) {}

  void Reserve(size_t nodes) {
    lists_.Reserve((nodes >> shift_) + 1);
    pins_.Reserve((nodes >> shift_) + 1);
    marks_.Reserve((nodes >> shift_) + 1);
  }

  // Gives back the memory of the unused nodes [first, end) of layer 0.
  void Discard(NodeId first, NodeId end) {
    lists_.Discard(first, end);
    pins_.Discard(first, end);
    marks_.Discard(first, end);
  }
  void RestoreHugePages() {
    lists_.RestoreHugePages();
    pins_.RestoreHugePages();
    marks_.RestoreHugePages();
  }

  // Prepares a slot for a new node.
  void Reset(NodeId node) {
    for (size_t i = 0; i < kMaxDegree; ++i) List(node)[i].store(kNoNode, std::memory_order_relaxed);
    pin(node).rank = 0;
    pin(node).parent = kNoNode;
    pin(node).children = 0;
    pin(node).full_degree = 0;
    marks(node) = {};
  }

  // kMaxDegree entries; the list ends at the first kNoNode.
  std::atomic<NodeId>* List(NodeId node) const { return lists_.Row(node >> shift_); }

  NeighborList Neighbors(NodeId node) const {
    NeighborList neighbors;
    for (const std::atomic<NodeId>& entry : std::span(List(node), kMaxDegree)) {
      const NodeId neighbor = entry.load(std::memory_order_acquire);
      if (neighbor == kNoNode) break;
      neighbors.push_back(neighbor);
    }
    return neighbors;
  }

  // The caller holds the node's lock, or is the only writer. The edges that stay keep their marks.
  void SetNeighbors(NodeId node, std::span<const NodeId> neighbors) {
    if (marks(node).learned != 0) MoveMarks(node, neighbors);
    std::atomic<NodeId>* list = List(node);
    int64_t growth = 0;
    for (size_t i = 0; i < kMaxDegree; ++i) {
      const NodeId entry = i < neighbors.size() ? neighbors[i] : kNoNode;
      growth += int{entry != kNoNode} - int{list[i].load(std::memory_order_relaxed) != kNoNode};
      list[i].store(entry, std::memory_order_release);
    }
    edges_.fetch_add(growth, std::memory_order_relaxed);
  }

  // Adds an edge to a list that has `size` edges, and room for more. The caller holds the lock.
  void Append(NodeId node, size_t size, NodeId neighbor) {
    List(node)[size].store(neighbor, std::memory_order_release);
    edges_.fetch_add(1, std::memory_order_relaxed);
  }

  // Like Append(), for an edge that was learned from a query.
  void AppendLearned(NodeId node, NodeId neighbor) {
    const size_t size = Neighbors(node).size();
    Append(node, size, neighbor);
    marks(node).learned |= uint32_t{1} << size;
    learned_edges_.fetch_add(1, std::memory_order_relaxed);
  }

  // The caller holds the node's lock, or is the only writer.
  EdgeMarks& marks(NodeId node) const { return marks_[node >> shift_]; }
  size_t CapacityOf(NodeId node) const {
    return marks(node).learned != 0 ? kMaxDegreeWithLearned : kMaxDegree;
  }

  void PrefetchList(NodeId node) const {
    PrefetchBytes(List(node), kMaxDegree * sizeof(NodeId) / 2 + 1);
  }

  Pin& pin(NodeId node) const { return pins_[node >> shift_]; }
  bool InTree(NodeId node) const { return pin(node).rank != 0; }
  uint64_t NextRank() { return ++last_rank_; }

  // kNoNode in an empty layer.
  std::atomic<NodeId>& root() { return root_; }
  NodeId root() const { return root_; }

  uint64_t edges() const { return edges_; }
  uint64_t learned_edges() const { return learned_edges_; }

 private:
  void MoveMarks(NodeId node, std::span<const NodeId> neighbors) {
    const EdgeMarks before = marks(node);
    EdgeMarks after{};
    for (uint32_t left = before.learned; left != 0; left &= left - 1) {
      const int from = std::countr_zero(left);
      const size_t to = std::ranges::find(neighbors, List(node)[from].load()) - neighbors.begin();
      if (to == neighbors.size()) continue;
      after.learned |= uint32_t{1} << to;
      after.used |= (before.used >> from & 1) << to;
    }
    marks(node) = after;
    learned_edges_ -= std::popcount(before.learned) - std::popcount(after.learned);
  }

  int shift_;
  SlotArray<std::atomic<NodeId>> lists_{kMaxDegree};
  SlotArray<Pin> pins_;
  SlotArray<EdgeMarks> marks_;
  std::atomic<NodeId> root_ = kNoNode;
  // Every insert writes these, so they are kept off the cache lines that searches read.
  alignas(64) std::atomic<uint64_t> last_rank_ = 0;
  std::atomic<int64_t> edges_ = 0;
  std::atomic<int64_t> learned_edges_ = 0;
};

}  // namespace svgdb
