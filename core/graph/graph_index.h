// A live SVG-L0 graph over distinct vectors.
#pragma once

#include <cstdint>
#include <memory>
#include <shared_mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "core/base/epochs.h"
#include "core/base/thread_pool.h"
#include "core/graph/graph.h"
#include "core/graph/sweeper.h"

namespace svgdb {

struct GraphStats {
  uint64_t live_nodes;
  uint64_t deleted_nodes;
  // Slots in use or free for reuse.
  uint64_t slots;
  double mean_degree;
  uint64_t memory_bytes;
  // Since the index was made.
  uint64_t linked_nodes;
  uint64_t repaired_lists;
  uint64_t pursuit_rounds;
};

// Equal vectors share a node, which lives while anything refers to it: copies would
// make the kernel matrix singular and fill a search's window.
//
// One thread at a time writes, and spreads its work over the pool. Any number search
// meanwhile, with a Walker on graph(), each holding a guard of `epochs`.
class GraphIndex {
 public:
  GraphIndex(const VectorSpace& space, ThreadPool& pool, Epochs& epochs,
             const GraphOptions& options = {});

  const Graph& graph() const { return graph_; }
  const VectorStore& vectors() const { return graph_.vectors; }
  // Thread-safe.
  GraphStats stats() const;
  // Of the node's vector. A reader may ask it of any node of its snapshot.
  uint64_t FingerprintOf(NodeId node) const { return graph_.nodes[node].fingerprint; }

  // Returns the node of `vector` and counts a reference to it. A new node cannot be
  // searched before LinkNew(). The vector must be valid for the metric, and fewer than
  // kMaxNodes slots in use.
  NodeId Acquire(std::span<const float> vector);
  // Counts one more reference to a live node, and returns it.
  NodeId Retain(NodeId node) {
    ++graph_.nodes[node].references;
    return node;
  }
  // Drops a reference to a linked node. With the last one the node is deleted.
  void Release(NodeId node);

  void LinkNew();

  // Does the repair work that is due after a write of `changes` points. The pace keeps
  // deleted nodes to about an eighth of the graph.
  void RepairAfterWrite(size_t changes);
  // Does a slice of repair, however few nodes are deleted. Returns whether more is left.
  bool RepairStep();

  // Passes each page that changed since the last call to `save`.
  void SaveChangedPages(absl::FunctionRef<void(uint32_t page, std::string bytes)> save);
  // Makes the next SaveChangedPages() pass every page.
  void MarkAllPagesChanged();

  // To restore a new index: LoadPage() for each saved page, in order; LoadVector() for each
  // vector, which gets its saved node back if it had one; then FinishLoad(), which
  // sweeps out nodes whose vectors are gone and links vectors that had no node. Pages may
  // be missing, stale or from different times. Returns false for a malformed one.
  bool LoadPage(uint32_t page, std::string_view bytes);
  // Like Acquire(), but any number of threads may call it at once.
  NodeId LoadVector(std::span<const float> vector);
  void FinishLoad(Cancelled cancelled = NeverCancelled);

  // Verifies every structural invariant. For the writer's thread.
  absl::Status CheckInvariants() const;

 private:
  // The set holds nodes and looks them up by fingerprint.
  struct ByFingerprint {
    using is_transparent = void;
    uint64_t Of(NodeId node) const { return graph->nodes[node].fingerprint; }
    uint64_t Of(uint64_t fingerprint) const { return fingerprint; }
    size_t operator()(auto key) const { return Of(key); }
    bool operator()(auto a, auto b) const { return Of(a) == Of(b); }
    const Graph* graph;
  };

  void EncodeNew();
  void LinkUnlinked(std::span<const NodeId> nodes);
  // Makes graph_.longest the longest live nodes of those it has and of `nodes`.
  void UpdateLongest(std::vector<NodeId> nodes);
  std::vector<NodeId> LiveNodes() const;
  void AdvanceSweep(size_t nodes);
  void Free(std::span<const NodeId> nodes);
  // Gives the memory of free slots back to the system, if there are many.
  void DiscardFreeSlots();

  Graph graph_;
  ThreadPool& pool_;
  Epochs& epochs_;
  Sweeper sweeper_{graph_};
  // Live nodes, and during a load the saved ones. A node whose fingerprint collides
  // with another vector's is left out, so that its copies get nodes of their own.
  absl::flat_hash_set<NodeId, ByFingerprint, ByFingerprint> known_;
  std::vector<NodeId> new_nodes_;
  std::shared_mutex load_mutex_;  // Shared to fill a saved node; exclusive for Acquire().
};

}  // namespace svgdb
