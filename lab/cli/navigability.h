// The paper's measure of a graph: recall@1 with the points themselves as queries.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "lab/rules/exact_space.h"

namespace svgdb::lab {

struct Navigability {
  size_t window;
  size_t pairs = 0;
  // The number of searches that ended at a node that is nearest to the query.
  size_t reached = 0;
  size_t computations = 0;
};

// Searches for every point from every start. If that makes more than `max_pairs` searches, each
// point gets an equal share of them, at least one, from seeded random starts. A window of 1 is
// greedy search.
std::vector<Navigability> MeasureNavigability(const ExactSpace& space, const Adjacency& lists,
                                              std::span<const size_t> windows, size_t max_pairs);

}  // namespace svgdb::lab
