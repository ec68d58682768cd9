// Takes deleted nodes out of a graph while it serves.
#pragma once

#include <vector>

#include "core/base/thread_pool.h"
#include "core/graph/graph.h"

namespace svgdb {

// The graph keeps no in-edges, so finding those of a deleted node means reading every
// list. A sweep does that once for many nodes, in slices between writes.
//
// For the graph's one writer. Searches may run at any time.
class Sweeper {
 public:
  explicit Sweeper(Graph& graph) : graph_(graph) {}

  bool active() const { return !doomed_.empty(); }

  // Dooms every dead node and mends the pin trees around them. A doomed node's vector
  // is never read again by a writer, so nodes whose vectors are lost can be swept too.
  void Begin();

  // Repairs the lists of up to `nodes` more nodes. If that ends the sweep, returns the
  // nodes that are now detached.
  std::vector<NodeId> Advance(size_t nodes, ThreadPool& pool);

 private:
  void MendPinTree(int level);

  Graph& graph_;
  std::vector<NodeId> doomed_;
  NodeId cursor_ = 0;
  // Lists that lost nearly everything, by level. They get a search of their own at the
  // end, when no walk can meet a doomed node.
  std::vector<std::pair<int, NodeId>> starved_;
};

}  // namespace svgdb
