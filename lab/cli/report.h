// The report that svgdb-lab prints about a graph, as text or as JSON.
#pragma once

#include <span>
#include <string>

#include "lab/cli/navigability.h"
#include "lab/rules/exact_space.h"
#include "lab/rules/rules.h"

namespace svgdb::lab {

// Both reports end in a newline. If each node has its own width, they give the median as sigma.
std::string TextReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches);
std::string JsonReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches);

}  // namespace svgdb::lab
