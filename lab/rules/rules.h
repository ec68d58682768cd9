// Builds the graph of a finished set by any edge rule of Tepper and Willke, "The kernel of graph
// indices for vector search" (arXiv 2506.20584).
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "lab/rules/exact_space.h"
#include "lab/rules/rule_options.h"

namespace svgdb {

struct RuleGraph {
  // No list holds its own node, or a node twice.
  Adjacency lists;
  // The degree bound that was applied, if any.
  std::optional<size_t> max_degree;
  // Each node's sigma^2. Empty for the triangle rules, in which it cancels.
  std::vector<double> squared_widths;
  size_t certified_edges = 0;
};

// The same input gives the same graph. Returns InvalidArgument for a size at which the rule would
// not finish in reasonable time.
absl::StatusOr<RuleGraph> BuildGraph(const ExactSpace& space, const RuleOptions& options);

}  // namespace svgdb
