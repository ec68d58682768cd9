// What svgdb-lab says about a graph.
#pragma once

#include <span>
#include <string>

#include "bench/lab/navigability.h"
#include "core/edges/exact_space.h"
#include "core/edges/rules.h"

namespace svgdb::lab {

// Both end in a newline. Where each node has its own width, sigma is the median.
std::string TextReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches);
std::string JsonReport(const ExactSpace& space, const RuleGraph& graph,
                       std::span<const Navigability> searches);

}  // namespace svgdb::lab
