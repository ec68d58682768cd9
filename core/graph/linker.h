// Chooses and changes edges.
#pragma once

#include <span>
#include <vector>

#include "core/distance/kernel_pool.h"
#include "core/edges/pursuit.h"
#include "core/graph/graph.h"
#include "core/graph/visited_set.h"
#include "core/graph/walker.h"

namespace svgdb {

// Works on one layer of a graph. Linkers on different threads may work on the same
// layer at once, beside searches, except where a method says otherwise.
class Linker final : private PursuitSpace {
 public:
  // The calling thread's linker, aimed at a layer until the next call.
  static Linker& For(Graph& graph, int level);

  // Gives a node that is not in the layer its out-edges, its pin and its in-edges.
  void Insert(NodeId node);

  // Replaces the node's edges to doomed nodes by pursuit over what those led to.
  // Returns whether too little was found that way, so that Relink() should follow.
  bool Repair(NodeId node);

  // Adds to a linked node the edges that an insert would choose now.
  void Relink(NodeId node);

  // Moves the pin of a node without children to its nearest neighbour. No other linker may run.
  void Repin(NodeId node);

  // Finds a parent for a node that has a rank and no parent. No other linker may run.
  void Adopt(NodeId node);

 private:
  size_t size() const override { return kernel_pool_.size(); }
  void Kernel(Member from, std::span<const Member> to, float* out) override {
    kernel_pool_.Kernel(from, to, out);
  }
  void Expand(Member member) override;

  // Applies the graph's edge rule. Returns the neighbours, the most needed first.
  NeighborList Choose(NodeId node, std::span<const NodeId> pool, double scale,
                      const PursuitOptions& options);

  // Fills `pool_` and `distances_` with live nodes near `node`, nearest first.
  void SearchForPool(NodeId node);
  // The same, from the node's neighbours and what its doomed ones lead to.
  void GatherThroughDoomed(NodeId node, size_t doomed_neighbors);
  // Fills `distances_` for `pool_`, and sorts both.
  void MeasurePool(NodeId node);
  void SetPool(std::span<Candidate> candidates);
  // Runs the full pursuit, with its residual search, from `pool_`.
  NeighborList Pursue(NodeId node);

  // Adds the edge, re-solving the list if it overflows. Holds the lock of `from`.
  void AddEdgeLocked(NodeId from, NodeId to);
  void AddEdge(NodeId from, NodeId to);
  NeighborList Prune(NodeId node, const NeighborList& neighbors);

  // Pins `child` under the first member of `pool_` that can take it, or else
  // somewhere on the way down from the root.
  void PinNear(NodeId child);
  bool TryPin(NodeId parent, NodeId child);
  bool IsOlder(NodeId parent, NodeId child) const;

  Graph* graph_ = nullptr;
  Layer* layer_ = nullptr;
  int level_ = 0;
  const LayerOptions* options_ = nullptr;

  Walker walker_;
  Pursuit pursuit_;
  KernelPool kernel_pool_;
  std::vector<int8_t> probe_code_;
  VisitedSet in_pool_;
  std::vector<NodeId> pool_;
  std::vector<double> distances_;
  std::vector<Candidate> candidates_;
  std::vector<NodeId> doomed_;
};

}  // namespace svgdb
