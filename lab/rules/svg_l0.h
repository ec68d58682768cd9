// SVG-L0: the Support Vector Graph with a bounded degree.
#pragma once

#include <cstddef>
#include <span>

#include "lab/rules/exact_space.h"
#include "lab/rules/rule_options.h"

namespace svgdb {

// With the exact residual search, each node's pursuit considers all other nodes, as in the paper.
//
// With the live residual search, the rows are inserted in order, as into the server's base layer: a
// beam search gives the first candidates, pursuit adds more by following edges, and the reverse
// edges are added. Unlike the server's graph, this one has no upper layers and pins no edges, so a
// node may be unreachable.
Adjacency BuildSvgL0(const ExactSpace& space, std::span<const double> squared_widths,
                     size_t max_degree, const RuleOptions& options);

}  // namespace svgdb
