// Greedy graph search with backtracking.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/graph/beam_options.h"
#include "core/graph/candidate_list.h"
#include "core/graph/graph.h"
#include "core/graph/visited_set.h"
#include "core/graph/walk_log.h"
#include "core/quantization/vector_store.h"

namespace svgdb {

// What a search has seen once its best few candidates are all expanded.
struct BeamFront {
  // Those candidates, nearest first.
  std::span<const Candidate> nearest;
  // The nodes that were scored in the base layer are those of `log` from `first` on.
  const WalkLog& log;
  size_t first;
};

// What a filtered search looks for.
struct BeamFilter {
  absl::FunctionRef<bool(NodeId)> passes;
  // The search also goes on until this many passing nodes are nearer than any node left to expand.
  size_t wanted;
  // Polled now and then. Returning true abandons the search.
  absl::FunctionRef<bool()> give_up;
  // The share of the nodes that are expected to pass, or 0. Given this, the search is faster, but
  // may count a node as expanded twice.
  double share = 0;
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
  // Does the first hops, which a search of any window has to do, so that the window can be chosen
  // from what they show. The options' window applies only to the upper layers.
  BeamFront Survey(const Graph& graph, const PreparedQuery& query, const BeamOptions& options,
                   QueryStats& stats);

  std::span<const Candidate> Run(const Graph& graph, const PreparedQuery& query,
                                 const BeamOptions& options, QueryStats& stats);

  // Passes through all nodes and returns the best that meet the filter, or none if it gave up.
  std::span<const Candidate> RunFiltered(const Graph& graph, const PreparedQuery& query,
                                         const BeamOptions& options, const BeamFilter& filter,
                                         QueryStats& stats);

  // Scores only the nodes whose bits are set in `wanted`. Any other neighbour serves as a bridge to
  // its own wanted neighbours, as in ACORN (arXiv 2403.04871). That needs wanted nodes all around
  // the query. The search must resume from a survey.
  std::span<const Candidate> RunOverWanted(const Graph& graph, const PreparedQuery& query,
                                           const BeamOptions& options,
                                           std::span<const uint64_t> wanted, QueryStats& stats);

  // Every node that the last search expanded in its final layer, the far ones included.
  std::span<const Candidate> expanded_nodes() const { return expanded_nodes_; }

 private:
  struct Context;
  class Reach;

  // Logs every node that it scores on the way down to `level`.
  void Descend(const Context& context, int level);
  // Adds to the candidates the logged nodes beyond `after` for which `admits` returns true.
  void Seed(const Reach& reach, Candidate after, auto admits);
  // Goes on from the candidates, through the nodes for which `admits` returns true.
  void SearchLayer(const Context& context, const Layer& layer, const Reach& reach, auto admits);
  // The first part of a filtered search, for as long as a sorted list beats heaps: an unfiltered
  // search whose window grows until it holds enough nodes that pass. Puts those in `passing_`.
  // Returns the size of the window, whose nodes are all expanded, or nothing if it gave up.
  std::optional<size_t> WidenUntilPassing(const Context& context, const Layer& layer,
                                          const BeamFilter& filter);
  // Continues the search outside each clump that the candidate list ends in. Returns the best of
  // all that was found.
  std::span<const Candidate> EscapeClumps(const Context& context, const Layer& layer);
  void Expand(const Context& context, const Layer& layer, Candidate node);

  WalkLog log_;
  CandidateList candidates_;
  std::vector<Candidate> expanded_nodes_;
  std::vector<Candidate> merged_;
  // The nodes that RunOverWanted() has stepped through, or is about to.
  VisitedSet bridges_;
  std::vector<NodeId> waiting_bridges_;
  // The heaps of a filtered search.
  std::vector<Candidate> frontier_;
  std::vector<Candidate> nearest_;
  std::vector<Candidate> passing_;
};

}  // namespace svgdb
