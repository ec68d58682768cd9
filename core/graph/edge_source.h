// Decides where an edge to a node that a search missed should come from.
#pragma once

#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/graph/graph.h"

namespace svgdb {

// Both functions are for the graph's writer.

// Searches the base layer with this window, and returns the live nodes in it, nearest first.
std::vector<NodeId> FindLiveNodes(const Graph& graph, std::span<const float> query, size_t window);

// Chooses among the `found` nodes that have room. An edge from a node near the missed one serves
// many queries, and one from a node near the query is surely followed. Returns kNoNode if none has
// room.
NodeId ChooseSource(const Graph& graph, std::span<const NodeId> found, NodeId missed,
                    absl::FunctionRef<bool(NodeId)> has_room);

}  // namespace svgdb
