// Adds the edges that a query's search lacked, and removes those that no longer help.
#pragma once

#include <span>

#include "core/graph/graph.h"

namespace svgdb {

// What a narrow search showed about a query's true neighbours.
struct Lesson {
  // A lesson should have this many true neighbours.
  static constexpr size_t kTrueNeighbors = 60;

  // The neighbours that only learned edges led to.
  size_t helped = 0;
  // Those that no edge led to, and the number of them that now have a learned edge.
  size_t missed = 0;
  size_t added = 0;
};

// These functions are for the graph's writer, which must have linked all nodes.

// Searches for the query, and marks the learned edges that helped as used. If `adds` is true, each
// missed neighbour gets an edge from a node that was found. `truth` is sorted nearest first, and
// its nodes need not be live any more.
Lesson LearnEdges(Graph& graph, std::span<const float> query, std::span<const NodeId> truth,
                  bool adds);

// Removes the node's learned edges that are not marked as used, and clears the marks of the others.
void ForgetUnusedEdges(Graph& graph, NodeId node);

}  // namespace svgdb
