// What svgdb-lab says about a graph.
#pragma once

#include <span>
#include <string>

#include "lab/cli/navigability.h"
#include "lab/rules/exact_space.h"
#include "lab/rules/rules.h"

namespace svgdb::lab {

// Both end in a newline. Where each node has its own width, sigma is the median.
std::string TextReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches);
std::string JsonReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches);

}  // namespace svgdb::lab
