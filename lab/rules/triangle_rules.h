// The kernel, MRNG, Vamana and SSG connectivity rules, as the paper states them.
#pragma once

#include <cstddef>

#include "lab/rules/exact_space.h"
#include "lab/rules/rule_options.h"

namespace svgdb {

// `options.rule` is one of those four. The lists are nearest first.
Adjacency BuildByTriangles(const ExactSpace& space, size_t max_degree, const RuleOptions& options);

}  // namespace svgdb
