// Finds the nodes that searches would miss, without any user's query.
#pragma once

#include <vector>

#include "core/graph/graph.h"

namespace svgdb {

// A search misses a node when the node suits the query and its neighbours do not. So the worst
// query for a node points along its residual: what sets it apart from the mean of its neighbours.
// A probe is a search for that query, and a node that it misses gets an edge from one that it
// found.
//
// It is for the graph's writer, which must have linked all nodes.
class Prober {
 public:
  explicit Prober(Graph& graph);

  // The node must be live.
  void Probe(NodeId node);

 private:
  Graph& graph_;
  // The probes lie as far from the centre of the data as the nodes do.
  std::vector<double> centre_;
  double radius_ = 0;
};

}  // namespace svgdb
