// SVG-L0: the Support Vector Graph with a bounded degree.
#pragma once

#include <cstddef>
#include <span>

#include "lab/rules/exact_space.h"
#include "lab/rules/rule_options.h"

namespace svgdb {

// With the exact residual search, each node pursues over all others, as in the paper.
//
// With the live one, the rows are inserted in order as into the server's base layer: a search
// gives the first pool, pursuit walks on by residual, and the reverse edges are added. There are no
// pins and no upper layers, so a node may be unreachable.
Adjacency BuildSvgL0(const ExactSpace& space, std::span<const double> squared_widths,
                     size_t max_degree, const RuleOptions& options);

}  // namespace svgdb
