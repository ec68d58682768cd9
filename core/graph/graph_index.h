// A live SVG-L0 graph over distinct vectors.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "core/base/epochs.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/thread_pool.h"
#include "core/graph/consolidator.h"
#include "core/graph/graph.h"
#include "core/graph/recoder.h"

namespace svgdb {

struct GraphStats {
  uint64_t live_nodes;
  uint64_t deleted_nodes;
  // Slots in use or free for reuse.
  uint64_t slots;
  double mean_degree;
  uint64_t learned_edges;
  uint64_t memory_bytes;
  // The others count from the creation of the index.
  uint64_t linked_nodes;
  uint64_t repaired_lists;
  uint64_t pursuit_rounds;
  uint64_t relinked_nodes;
  uint64_t forgotten_edges;
};

// Equal vectors share a node, which lives while any point refers to it. Separate nodes for copies
// would make the kernel matrix singular and fill a search's window.
//
// One thread at a time writes, and spreads its work over the pool. Meanwhile any number of threads
// may run a BeamSearch on graph(), each holding a guard of `epochs`.
class GraphIndex {
 public:
  GraphIndex(const VectorSpace& space, ThreadPool& pool, Epochs& epochs,
             const GraphOptions& options = {});

  const Graph& graph() const { return graph_; }
  const VectorStore& vectors() const { return graph_.vectors; }
  // Thread-safe.
  GraphStats stats() const;
  // The fingerprint of the node's vector. A reader may ask for any node of its read view.
  uint64_t FingerprintOf(NodeId node) const { return graph_.nodes[node].fingerprint; }

  // Returns the node of `vector` and counts a reference to it. A new node cannot be found before
  // LinkNew(). The vector must be valid for the metric, and fewer than kMaxNodes slots may be in
  // use.
  NodeId Acquire(std::span<const float> vector);
  // Counts one more reference to a live node, and returns it.
  NodeId Retain(NodeId node) {
    ++graph_.nodes[node].references;
    return node;
  }
  // Drops a reference to a linked node. Dropping the last one tombstones the node.
  void Release(NodeId node);

  // Encodes the nodes that Acquire() has added, and links them into the graph.
  void LinkNew();

  // Does the repair work that is due after a write of `changes` points. The pace keeps
  // deleted nodes to about an eighth of the graph.
  void RepairAfterWrite(size_t changes);
  // Does a slice of repair, however few nodes are deleted. Returns whether more is left to do.
  bool RepairStep();

  // Lends the graph to the functions that improve its edges. Returns null during a consolidation,
  // whose repairs would miss the lists that those change.
  Graph* ForLearning() { return consolidator_.active() ? nullptr : &graph_; }

  Recoder& recoder() { return recoder_; }
  const Recoder& recoder() const { return recoder_; }

  // Passes each page that changed since the last call to `save`.
  void SaveChangedPages(absl::FunctionRef<void(uint32_t page, std::string bytes)> save);
  // Makes the next SaveChangedPages() pass every page.
  void MarkAllPagesChanged();

  // To restore a new index, call LoadPage() for each saved page, in order. Then call LoadVector()
  // for each vector, which gets its saved node back if it had one. Finally call FinishLoad(), which
  // removes the nodes whose vectors are gone and links the vectors that had no node.
  //
  // Pages may be missing, stale or from different times. LoadPage() returns false for a malformed
  // one.
  bool LoadPage(uint32_t page, std::string_view bytes);
  // Like Acquire(), but any number of threads may call it at once.
  NodeId LoadVector(std::span<const float> vector);
  void FinishLoad(Cancelled cancelled = NeverCancelled);

  // Verifies every structural invariant. Only the writer may call it.
  absl::Status CheckInvariants() const;

 private:
  // Hashes and compares nodes by fingerprint, so that `known_` can be searched by fingerprint.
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
  // Sets graph_.longest to the longest live nodes among its present entries and `nodes`.
  void UpdateLongest(std::vector<NodeId> nodes);
  std::vector<NodeId> LiveNodes() const;
  void AdvanceConsolidation(size_t nodes);
  void Free(std::span<const NodeId> nodes);
  // Gives the memory of free slots back to the system, if there are many.
  void DiscardFreeSlots();

  Graph graph_;
  ThreadPool& pool_;
  Epochs& epochs_;
  Consolidator consolidator_{graph_};
  Recoder recoder_{graph_, pool_, epochs_};
  // The live nodes, and during a load also the saved ones. A node whose fingerprint collides with
  // another vector's is left out, so copies of its vector get nodes of their own.
  absl::flat_hash_set<NodeId, ByFingerprint, ByFingerprint> known_;
  std::vector<NodeId> new_nodes_;
  // Lets several threads act as the writer in LoadVector(). Filling a saved node takes it for
  // reading, and Acquire() takes it for writing.
  FairSharedMutex load_mutex_;
};

}  // namespace svgdb
