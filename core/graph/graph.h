// The state that walking, linking, repair and saving share. Outside core/graph, use
// GraphIndex.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>

#include "core/base/slot_allocator.h"
#include "core/base/slot_array.h"
#include "core/distance/vector_store.h"
#include "core/graph/layer.h"

namespace svgdb {

struct GraphOptions {
  // The window of the search that gives an insert its first candidates.
  size_t build_window = 64;
  // Factors for LocalSquaredWidth(): for a new node, and for a list that overflows.
  double width = 1.0;
  double reverse_width = 0.5;
  size_t max_rounds = 2;
  // Nodes that the residual search expands in each round.
  size_t expansions = 2;
  // What an overflowing list is cut to, so that the next few edges need no solve.
  size_t pruned_degree = 24;
  size_t upper_window = 4;
};

// A node's life, in order.
enum class NodeState : uint8_t {
  kFree,
  kLive,
  kDead,      // No point uses it. It still routes searches, and gets no new in-edge.
  kDoomed,    // Out of the pin tree, while a sweep removes the edges to it.
  kDetached,  // Unreachable, but a search that began earlier may still be on it.
};

struct Node {
  // A hash of the vector. It finds duplicates, and pairs saved lists with vectors.
  uint64_t fingerprint;
  // The points that have this vector.
  uint32_t references;
  NodeState state;
};

// The unit in which lists are saved.
inline constexpr size_t kNodesPerPage = 32;

struct Graph {
  Graph(size_t dimension, Metric metric, const GraphOptions& graph_options, const Kernels& kernels)
      : options(graph_options), vectors(dimension, metric, kernels) {
    for (std::atomic<NodeId>& entry : longest) entry = kNoNode;
  }

  // Readies the slot of a node that `slots` is about to cover.
  void Prepare(NodeId node) {
    vectors.Reserve(node + 1);
    nodes.Reserve(node + 1);
    dirty_pages.Reserve(node / kNodesPerPage + 1);
    for (int level = 0; level <= TopLayer(node); ++level) {
      layers[level].Reserve(node);
      layers[level].Reset(node);
    }
  }

  void MarkDirty(NodeId node) {
    std::atomic<bool>& dirty = dirty_pages[node / kNodesPerPage];
    if (!dirty.load(std::memory_order_relaxed)) dirty.store(true, std::memory_order_relaxed);
  }

  void SetNeighbors(Layer& layer, NodeId node, std::span<const NodeId> neighbors) {
    layer.SetNeighbors(node, neighbors);
    MarkDirty(node);
  }

  // States change only while no linking runs, and searches never read them.
  bool IsLive(NodeId node) const { return nodes[node].state == NodeState::kLive; }
  bool IsDoomed(NodeId node) const { return nodes[node].state == NodeState::kDoomed; }

  // Guards changes to a node's lists. A thread holds one at a time.
  std::mutex& LockOf(NodeId node) { return locks[node % locks.size()]; }

  const GraphOptions options;
  VectorStore vectors;
  std::array<Layer, kLayers> layers{Layer(0), Layer(1), Layer(2), Layer(3), Layer(4), Layer(5)};
  // Under the dot metric, the longest vectors, as an adjacency list. Every search starts
  // from them too: a far outlier wins half of all queries, and has few edges to it.
  std::array<std::atomic<NodeId>, kMaxDegree> longest;
  SlotAllocator slots;
  SlotArray<Node> nodes;
  SlotArray<std::atomic<bool>> dirty_pages;
  alignas(64) std::array<std::mutex, 509> locks;

  std::atomic<uint64_t> live_nodes = 0;
  // Dead and doomed together.
  std::atomic<uint64_t> deleted_nodes = 0;
  // Since the object was made.
  std::atomic<uint64_t> linked_nodes = 0;
  std::atomic<uint64_t> repaired_lists = 0;
  std::atomic<uint64_t> pursuit_rounds = 0;
};

}  // namespace svgdb
