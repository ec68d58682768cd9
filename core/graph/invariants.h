#pragma once

#include "absl/status/status.h"
#include "core/graph/graph.h"

namespace svgdb {

// Returns Internal, naming a node, unless in every layer: no list repeats a node, names
// its owner or names a freed slot; the pins form a tree of at most kMaxPins children a
// node; and following edges from the root reaches every live node. No write may run.
absl::Status CheckGraphInvariants(const Graph& graph);

}  // namespace svgdb
