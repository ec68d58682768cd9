// Greedy graph search with backtracking.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/graph/candidate_list.h"
#include "core/graph/graph.h"
#include "core/graph/scorer.h"
#include "core/graph/visited_set.h"
#include "core/quantization/vector_store.h"

namespace svgdb {

struct QueryStats {
  QueryStats& operator+=(const QueryStats& other) {
    hops += other.hops;
    distance_computations += other.distance_computations;
    return *this;
  }

  uint64_t hops = 0;
  uint64_t distance_computations = 0;
};

struct BeamOptions {
  // The code to start on. See Scorer.
  const Code* code;
  // The search ends when the `window` best nodes that it has seen are all expanded.
  size_t window;
  int level = 0;
  // The number of results wanted, or 0. Given this, an unfiltered search always expands the first k
  // candidates and a sixth of the rest of its window, and the others only if they are not much
  // farther than the k-th. Easy queries then cost less than hard ones.
  size_t k = 0;
  // A node that the search treats as absent. It must be in the base layer only, and not its root.
  NodeId avoid = kNoNode;
  // Whether the search goes on from the Survey() that was the object's last call. That must have
  // had the same query and code, and the window must be at least BeamSearch::kSurveyWindow.
  bool resumes = false;
};

// What a search has seen once its best few candidates are all expanded.
struct BeamFront {
  // Those candidates, nearest first.
  std::span<const Candidate> nearest;
  // Every node that was scored in the base layer, in the order of scoring.
  std::span<const Candidate> scored;
};

// What a filtered search looks for.
struct BeamFilter {
  absl::FunctionRef<bool(NodeId)> passes;
  // The search also goes on until this many passing nodes are nearer than any node left to expand.
  size_t wanted;
  // Polled now and then. Returning true abandons the search.
  absl::FunctionRef<bool()> give_up;
};

// Whether the farther half of `found`, which is sorted, is a clump: a ball that is small compared
// with its distance from the query. A clump can fill a window of any size, and then hides from a
// search whatever is reached only through nodes a little farther away.
bool EndsInClump(const VectorStore& vectors, const EncodedVector& query,
                 std::span<const Candidate> found);

// Descends the upper layers to find where to start, then searches one layer best
// first. It takes no lock and may run beside writes.
//
// An object keeps its buffers between calls and serves one thread. Results are
// nearest first, and valid until the next call.
class BeamSearch {
 public:
  // An insertion into the sorted candidate list costs O(window). Above this window, use
  // RunFiltered().
  static constexpr size_t kMaxUnfilteredWindow = 2048;

  static constexpr size_t kSurveyWindow = 10;

  // Does the first hops, which a search of any window has to do, so that the window can be chosen
  // from what they show. The options' window applies only to the upper layers.
  BeamFront Survey(const Graph& graph, const EncodedVector& query, const BeamOptions& options,
                   QueryStats& stats);

  std::span<const Candidate> Run(const Graph& graph, const EncodedVector& query,
                                 const BeamOptions& options, QueryStats& stats);

  // Passes through all nodes and returns the best that meet the filter, or none if it gave up.
  std::span<const Candidate> RunFiltered(const Graph& graph, const EncodedVector& query,
                                         const BeamOptions& options, const BeamFilter& filter,
                                         QueryStats& stats);

  // Every node that the last search expanded in its final layer, the far ones included.
  std::span<const Candidate> expanded_nodes() const { return expanded_nodes_; }

 private:
  struct Context;

  using Batch = Scorer::Batch;

  // Leaves in `seeds_` every node scored on the way down to `level`.
  void Descend(const Context& context, int level);
  void AddSeeds(std::span<const Candidate> candidates);
  // What SearchLayer() does besides searching: nothing, add every node that it scores to `seeds_`,
  // or start with the candidates that it last ended with.
  enum class Mode { kPlain, kRecord, kResume };

  // Searches from `seeds_`, through the nodes for which `admits` returns true.
  void SearchLayer(const Context& context, const Layer& layer, size_t window, size_t k, Mode mode,
                   auto admits);
  // Continues the search outside each clump that the candidate list ends in. Returns the best of
  // all that was found.
  std::span<const Candidate> EscapeClumps(const Context& context, const Layer& layer);
  // Marks the unvisited neighbours of `node` visited, and fetches them.
  void Expand(const Context& context, const Layer& layer, NodeId node, Batch& batch);
  std::span<const Candidate> Score(const Context& context, std::span<const NodeId> nodes);

  Scorer scorer_;
  VisitedSet visited_;
  std::array<Batch, 2> batches_;
  CandidateList candidates_;
  std::vector<Candidate> seeds_;
  std::vector<Candidate> expanded_nodes_;
  std::vector<Candidate> merged_;
  // The heaps of a filtered search.
  std::vector<Candidate> frontier_;
  std::vector<Candidate> nearest_;
  std::vector<Candidate> passing_;
};

}  // namespace svgdb
