// Chooses and changes edges.
#pragma once

#include <span>
#include <vector>

#include "core/edges/kernel_pool.h"
#include "core/edges/pursuit.h"
#include "core/graph/beam_search.h"
#include "core/graph/graph.h"
#include "core/graph/visited_set.h"

namespace svgdb {

// Works on one layer of a graph. Linkers on different threads may work on the same
// layer at once, beside searches, except where a method says otherwise.
class Linker final : private PursuitSpace {
 public:
  // Returns the calling thread's linker, which works on this layer until the thread's next call.
  static Linker& For(Graph& graph, int level);

  // Like For(), with the options for linking an old node of the base layer again.
  static Linker& ForRelinking(Graph& graph);

  // Gives a node that is not in the layer its out-edges, its pin and its in-edges.
  void Insert(NodeId node);

  // Replaces the node's edges to purging nodes, by pursuit over the nodes that those lead to.
  // Returns true if that found too few candidates, so that Relink() should follow. If inserts are
  // refilling the graph, a list that has lost only a few edges is left to get new ones from them.
  bool Repair(NodeId node, bool is_refilled);

  // Adds to a linked node the edges that an insert would choose now.
  void Relink(NodeId node);

  // Moves the pin of a node without children to its nearest neighbour. No other linker may run.
  void Repin(NodeId node);

  // Finds a parent for a node that has a rank and no parent. No other linker may run.
  void Adopt(NodeId node);

 private:
  size_t size() const override { return kernel_pool_.size(); }
  void Kernel(Member from, std::span<const Member> to, float* out) override;
  void Fill(const KernelMatrix& matrix) override;
  void Expand(Member member) override;

  // Applies the graph's edge rule. Returns the neighbours, the most needed first.
  NeighborList Choose(NodeId node, std::span<const NodeId> pool, std::span<const double> distances,
                      const PursuitOptions& options);

  // Fills `pool_` and `distances_` with live nodes near `node`, nearest first.
  void SearchForPool(NodeId node);
  // Does that on one code. Returns false if the code proved too coarse.
  bool SearchForPoolOn(const Code& code, NodeId node);
  // Fills `pool_` and `distances_` from the node's live neighbours and from the nodes that its
  // purging neighbours lead to.
  void GatherThroughPurging(NodeId node, size_t purging_neighbors);
  // Fills `distances_` for `pool_`, and sorts both.
  void MeasurePool(NodeId node);
  // Runs the full pursuit, with its residual search, from `pool_`.
  NeighborList Pursue(NodeId node);

  // Adds the edge, and solves the list again if it overflows.
  void AddEdgeLocked(NodeId from, NodeId to) ABSL_EXCLUSIVE_LOCKS_REQUIRED(graph_->LockOf(from));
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
  size_t window_ = 0;

  BeamSearch beam_search_;
  Pursuit pursuit_;
  KernelPool kernel_pool_;
  KernelFactors factors_;
  std::vector<double> stretched_;
  PreparedQuery query_;
  VisitedSet in_pool_;
  std::vector<NodeId> pool_;
  std::vector<double> distances_;
  std::vector<Candidate> candidates_;
  std::vector<NodeId> purging_;
};

}  // namespace svgdb
