// Exact search, by a pass over every point in scope.
#pragma once

#include <vector>

#include "core/search/search_context.h"

namespace svgdb {

// Returns the nearest k points, nearest first. It reads the SQ8 code of every point, and the
// float32 vectors of only those that the code's error bound cannot rule out.
std::vector<Hit> Scan(SearchContext& context);

}  // namespace svgdb
