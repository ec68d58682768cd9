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
#include "core/edges/pruning.h"
#include "core/graph/layer.h"

namespace svgdb {

// How the edges of a layer are chosen. docs/index.md gives the reasons for the values.
struct LayerOptions {
  // The kernel's squared width, in units of LocalScale().
  double width;
  // A list that outgrows `max_degree` is solved again and cut to `pruned_degree`, so that
  // the next few edges need no solve. That is also the most that a new node chooses.
  size_t max_degree;
  size_t pruned_degree;
  // See PursuitOptions: for a new node, and for a list that overflows.
  float least_share;
  float least_kept_share;
  size_t max_rounds;
  size_t expansions;
  float nearness;
};

struct GraphOptions {
  EdgeRule rule = EdgeRule::kSvgL0;
  LayerOptions base = {0.3, kMaxDegree, 24, 0.6F, 0.25F, 2, 1, 0.15F};
  LayerOptions dot_base = {0.45, kMaxDegree, 28, 0.15F, 0.05F, 2, 1, 1};
  LayerOptions upper = {1.0, 20, 14, 0, 0, 4, 4, 0};
  // The window of the search that gives an insert its first candidates.
  size_t build_window = 128;

  const LayerOptions& At(int level, Metric metric) const {
    if (level > 0) return upper;
    return metric == Metric::kDot ? dot_base : base;
  }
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
  Graph(const VectorSpace& space, const GraphOptions& graph_options)
      : options(graph_options), vectors(space) {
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
  // The same for a node in the graph, without a cache miss while nothing is deleted.
  bool IsUsable(NodeId node) const {
    return deleted_nodes.load(std::memory_order_relaxed) == 0 || IsLive(node);
  }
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
  alignas(64) std::atomic<uint64_t> linked_nodes = 0;
  std::atomic<uint64_t> repaired_lists = 0;
  std::atomic<uint64_t> pursuit_rounds = 0;
};

}  // namespace svgdb
