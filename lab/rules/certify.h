// Makes any graph navigable.
#pragma once

#include <cstddef>

#include "lab/rules/exact_space.h"

namespace svgdb {

// Wherever a greedy search for one of the points would stop short, adds an edge from there to the
// correct answer, which is the point itself except under the dot metric. Every such search then
// succeeds from every start. Returns the number of edges added. Time is O(points * edges).
size_t Certify(const ExactSpace& space, Adjacency& lists);

}  // namespace svgdb
