// Makes any graph navigable.
#pragma once

#include <cstddef>

#include "lab/rules/exact_space.h"

namespace svgdb {

// Wherever a greedy search for one of the points would stop short, adds an edge from there to that
// point's nearest: itself, except under dot. Every such search then succeeds from every start.
// Returns how many edges it added. Time is O(points * edges).
size_t Certify(const ExactSpace& space, Adjacency& lists);

}  // namespace svgdb
