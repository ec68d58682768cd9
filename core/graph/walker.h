// Backtracking greedy search.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/distance/vector_store.h"
#include "core/graph/graph.h"
#include "core/graph/scorer.h"
#include "core/graph/visited_set.h"
#include "core/graph/window.h"

namespace svgdb {

struct QueryStats {
  uint64_t hops = 0;
  uint64_t distance_computations = 0;
};

struct WalkOptions {
  // The walk ends when the `window` best nodes that it has seen are all expanded.
  size_t window;
  int level = 0;
  Precision precision = Precision::kSketch;
  // With the number of results wanted, a plain walk may leave the last five sixths of the rest
  // of the window unexpanded, where they are much farther than the k-th. Easy queries then
  // cost less than hard ones.
  size_t k = 0;
  // A node of the base layer, and not its root, to walk as if it were not there.
  NodeId avoid = kNoNode;
};

// What a filtered walk looks for.
struct WalkFilter {
  absl::FunctionRef<bool(NodeId)> passes;
  // The walk also goes on until this many passing nodes are nearer than anything
  // left to expand.
  size_t wanted;
  // Asked now and then; true abandons the walk.
  absl::FunctionRef<bool()> give_up;
};

// Whether the farther half of `found`, which is sorted, lies in a ball that is small beside
// its distance from the probe. Such a clump can fill a window of any size, and then hides
// from a walk whatever is reached only through nodes a little farther away.
bool EndsInClump(const VectorStore& vectors, const Probe& probe, std::span<const Candidate> found);

// Descends the upper layers to find where to start, then searches one layer best
// first. It takes no lock and may run beside writes.
//
// An object keeps its buffers between calls and serves one thread. Results are
// nearest first, and valid until the next call.
class Walker {
 public:
  // The sorted window makes an insertion cost O(window); above this use WalkFiltered().
  static constexpr size_t kLargestPlainWindow = 2048;

  std::span<const Candidate> Walk(const Graph& graph, const Probe& probe,
                                  const WalkOptions& options, QueryStats& stats);

  // Walks through all nodes and returns the best that pass; none if it gave up.
  std::span<const Candidate> WalkFiltered(const Graph& graph, const Probe& probe,
                                          const WalkOptions& options, const WalkFilter& filter,
                                          QueryStats& stats);

  // Every node that the last walk expanded in its own layer, the far ones included.
  std::span<const Candidate> trail() const { return trail_; }

 private:
  struct Context;

  using Batch = Scorer::Batch;

  // Leaves in `seeds_` every node scored on the way down to `level`.
  void Descend(const Context& context, int level);
  void AddSeeds(std::span<const Candidate> candidates);
  // Searches from `seeds_`, through the nodes that `admits`.
  void SearchLayer(const Context& context, const Layer& layer, size_t window, size_t k,
                   auto admits);
  // Searches on, outside each clump that the window ends in. Returns the best of all.
  std::span<const Candidate> EscapeClumps(const Context& context, const Layer& layer);
  // Marks the unvisited neighbours of `node` visited, and fetches them.
  void Expand(const Context& context, const Layer& layer, NodeId node, Batch& batch);
  std::span<const Candidate> Score(const Context& context, std::span<const NodeId> nodes);

  Scorer scorer_;
  VisitedSet visited_;
  std::array<Batch, 2> batches_;
  Window window_;
  std::vector<Candidate> seeds_;
  std::vector<Candidate> trail_;
  std::vector<Candidate> merged_;
  // The heaps of a filtered walk.
  std::vector<Candidate> frontier_;
  std::vector<Candidate> nearest_;
  std::vector<Candidate> passing_;
};

}  // namespace svgdb
