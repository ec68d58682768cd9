// Takes deleted nodes out of a graph while it serves.
#pragma once

#include <optional>
#include <vector>

#include "core/base/thread_pool.h"
#include "core/graph/graph.h"

namespace svgdb {

// The graph keeps no in-edges, so finding those of a deleted node means reading every list. A
// consolidation does that once for many nodes, in slices between writes.
//
// Only the graph's writer may use this class. Searches may run at any time.
class Consolidator {
 public:
  explicit Consolidator(Graph& graph) : graph_(graph) {}

  bool active() const { return !purging_.empty(); }

  // Marks every tombstoned node as purging, and mends the pin trees around those nodes. A writer
  // never reads a purging node's vector, so nodes whose vectors are lost can be removed too.
  void Begin();

  // Repairs the lists of up to `nodes` more nodes. If that ends the consolidation, returns the
  // nodes that are now detached.
  std::vector<NodeId> Advance(size_t nodes, ThreadPool& pool);

  // Call this whenever a node is tombstoned.
  void NoteTombstone() {
    if (!linked_before_tombstones_.has_value()) linked_before_tombstones_ = graph_.linked_nodes;
  }

 private:
  void MendPinTree(int level);

  Graph& graph_;
  std::vector<NodeId> purging_;
  NodeId cursor_ = 0;
  // The (level, node) of each list that lost nearly all its edges. Each gets a search of its own at
  // the end, when no search can meet a purging node.
  std::vector<std::pair<int, NodeId>> starved_;
  // Graph::linked_nodes at the first tombstone that the next pass will purge.
  std::optional<uint64_t> linked_before_tombstones_;
  // Whether inserts have made up for at least half of the nodes that this pass purges.
  bool is_refilled_ = false;
};

}  // namespace svgdb
