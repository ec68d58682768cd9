// Approximate search on a field's graph.
#pragma once

#include <optional>
#include <vector>

#include "core/search/planner.h"
#include "core/search/search_context.h"

namespace svgdb {

// Runs a beam search on the code that the read view names, repeats it on finer codes for as long as
// the code proves too coarse, and re-ranks what it found. Returns nothing if a scan must answer
// instead.
std::optional<std::vector<Hit>> SearchGraph(SearchContext& context, const Planner& planner);

}  // namespace svgdb
