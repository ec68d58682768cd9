// Decides when a graph may learn edges, and when it forgets them.
#pragma once

#include <cstdint>

#include "core/graph/graph.h"
#include "core/graph/learned_edges.h"

namespace svgdb {

// Every edge costs the searches that it does not help, so a graph learns only a few for each node.
// It then keeps them for as long as they help the queries as much as they used to. Once they help
// clearly less, a hand goes round the nodes and removes the unused ones, as in the CLOCK policy of
// caches. It moves only as far as new edges need the room. Not thread-safe.
class EdgeBudget {
 public:
  // All that is saved over a restart.
  struct State {
    // These are moving averages over the lessons.
    double helped = 0;
    double missed = 0;
    double added = 0;
    double lessons = 0;
    // The largest share of the hard neighbours that learned edges have led to.
    double best_share = 0;
    uint64_t hand = 0;
    // The number of nodes that the hand may still pass.
    uint64_t sweep = 0;
  };

  // Returns whether the next lesson may add edges, after forgetting some if that is due.
  bool MakeRoom(Graph& graph);
  void Note(const Graph& graph, const Lesson& lesson);

  State& state() { return state_; }
  const State& state() const { return state_; }

 private:
  bool IsShortOfRoom(const Graph& graph) const;

  State state_;
};

}  // namespace svgdb
