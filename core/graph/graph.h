// The state that searching, linking, repair and saving share. Only the functions in core/graph
// change its edges.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "core/base/mutex.h"
#include "core/base/slot_allocator.h"
#include "core/base/slot_array.h"
#include "core/edges/pruning.h"
#include "core/edges/query_kernel.h"
#include "core/graph/layer.h"
#include "core/quantization/vector_store.h"

namespace svgdb {

// How the edges of a layer are chosen. docs/graph-index.md gives the reasons for the values.
struct LayerOptions {
  // The kernel's squared width, in units of LocalScale().
  double width;
  // A list that outgrows `max_degree` is solved again and cut to `pruned_degree`, so that the next
  // few edges need no solve. A new node also chooses at most `pruned_degree` neighbours.
  size_t max_degree;
  size_t pruned_degree;
  // PursuitOptions::min_share for a new node, and for a list that overflows.
  float min_share;
  float min_kept_share;
  // These three are passed on to PursuitOptions.
  size_t max_rounds;
  size_t expansions;
  float nearness;
};

struct GraphOptions {
  EdgeRule rule = EdgeRule::kSvgL0;
  // A benchmark turns this off, to see what the kernel that is learned from queries gains.
  bool uses_query_kernel = true;
  LayerOptions base = {.width = 0.3,
                       .max_degree = kMaxDegree,
                       .pruned_degree = 24,
                       .min_share = 0.6F,
                       .min_kept_share = 0.25F,
                       .max_rounds = 2,
                       .expansions = 1,
                       .nearness = 0.15F};
  LayerOptions dot_base = {.width = 0.45,
                           .max_degree = kMaxDegree,
                           .pruned_degree = 28,
                           .min_share = 0.15F,
                           .min_kept_share = 0.05F,
                           .max_rounds = 2,
                           .expansions = 1,
                           .nearness = 1};
  // These two are for linking the base layer again. Their lists leave room for learned edges.
  LayerOptions relinked = {.width = 0.27,
                           .max_degree = 24,
                           .pruned_degree = 20,
                           .min_share = 0.6F,
                           .min_kept_share = 0.25F,
                           .max_rounds = 2,
                           .expansions = 1,
                           .nearness = 0.15F};
  LayerOptions dot_relinked = {.width = 0.45,
                               .max_degree = 28,
                               .pruned_degree = 24,
                               .min_share = 0.15F,
                               .min_kept_share = 0.05F,
                               .max_rounds = 2,
                               .expansions = 1,
                               .nearness = 1};
  LayerOptions upper = {.width = 1.0,
                        .max_degree = 20,
                        .pruned_degree = 14,
                        .min_share = 0,
                        .min_kept_share = 0,
                        .max_rounds = 4,
                        .expansions = 4,
                        .nearness = 0};
  // The window of the search that gives an insert its first candidates.
  size_t build_window = 128;
  // Nothing waits for a node that is linked again, so its search can be wider.
  size_t relink_window = 256;

  const LayerOptions& At(int level, Metric metric) const {
    if (level > 0) return upper;
    return metric == Metric::kDot ? dot_base : base;
  }
  const LayerOptions& ForRelinking(Metric metric) const {
    if (rule != EdgeRule::kSvgL0) return At(0, metric);
    return metric == Metric::kDot ? dot_relinked : relinked;
  }
};

// The states that a node passes through, in order.
enum class NodeState : uint8_t {
  kFree,
  kLive,
  kTombstoned,  // No point uses the node. It still routes searches, and gets no new in-edge.
  kPurging,     // The node has left the pin tree, and the Consolidator is removing the edges to it.
  kDetached,    // The node is unreachable, but a search that began earlier may still be on it.
};

struct Node {
  // A hash of the vector. It finds duplicates, and pairs saved lists with vectors.
  uint64_t fingerprint;
  // The number of points that have this vector.
  uint32_t references;
  NodeState state;
};

// Adjacency lists are saved in pages of this many consecutive nodes.
inline constexpr size_t kNodesPerPage = 32;

struct Graph {
  Graph(const VectorSpace& space, const GraphOptions& graph_options)
      : options(graph_options), vectors(space) {
    for (std::atomic<NodeId>& entry : longest) entry = kNoNode;
  }

  // Makes room for a node. Call it for each slot that `slots` hands out.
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
  // Like IsLive() for a node that is in the graph, but avoids a cache miss while nothing is
  // deleted.
  bool IsUsable(NodeId node) const {
    return deleted_nodes.load(std::memory_order_relaxed) == 0 || IsLive(node);
  }
  bool IsPurging(NodeId node) const { return nodes[node].state == NodeState::kPurging; }

  // Changes to a node's lists need this lock. Nodes share locks, so a thread holds one at a time.
  Mutex& LockOf(NodeId node) { return locks[node % locks.size()]; }

  const GraphOptions options;
  VectorStore vectors;
  // For the base layer. It changes only while no linking runs.
  QueryKernel query_kernel;
  std::array<Layer, kLayers> layers{Layer(0), Layer(1), Layer(2), Layer(3), Layer(4), Layer(5)};
  // Under the dot metric, the longest vectors, in the form of an adjacency list. Every search also
  // starts from these, because a far outlier wins half of all queries and has few edges to it.
  std::array<std::atomic<NodeId>, kMaxDegree> longest;
  SlotAllocator slots;
  SlotArray<Node> nodes;
  SlotArray<std::atomic<bool>> dirty_pages;
  alignas(64) std::array<Mutex, 509> locks;

  std::atomic<uint64_t> live_nodes = 0;
  // Counts both tombstoned and purging nodes.
  std::atomic<uint64_t> deleted_nodes = 0;
  // The next three count from the creation of this object.
  alignas(64) std::atomic<uint64_t> linked_nodes = 0;
  std::atomic<uint64_t> repaired_lists = 0;
  std::atomic<uint64_t> pursuit_rounds = 0;
  // The sum, over the learned codes that were put in use, of the live nodes at that time.
  std::atomic<uint64_t> recoded_nodes = 0;
  // These two count the work of the GraphLearner, from the creation of this object.
  std::atomic<uint64_t> relinked_nodes = 0;
  std::atomic<uint64_t> forgotten_edges = 0;
};

}  // namespace svgdb
