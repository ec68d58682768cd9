// Ranks multi-vectors by MaxSim, the score of ColBERT (Khattab and Zaharia, 2020): for each row of
// the query, the largest similarity to any row of the point, summed over the query's rows.
#pragma once

#include "core/search/searcher.h"

namespace svgdb {

// Returns exactly the k best points of the scope, ties by id. It reads from disk those that their
// codes, if any, do not rule out. A hit's distance is its negated score. The scope must be of a
// multi-vector field, and not empty.
SearchResult SearchByMaxSim(const Scope& scope, const VectorValue& query,
                            const SearchOptions& options, Cancelled cancelled);

}  // namespace svgdb
