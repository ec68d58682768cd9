#pragma once

#include "absl/status/status.h"
#include "core/graph/graph.h"

namespace svgdb {

// Returns Internal, naming a node, unless the following holds in every layer. No list repeats a
// node, or contains its owner or a freed slot. The pins form a tree with at most kMaxPins children
// for each node. Following edges from the root reaches every live node.
//
// No write may run meanwhile.
absl::Status CheckGraphInvariants(const Graph& graph);

}  // namespace svgdb
