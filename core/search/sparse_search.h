// Ranks the points of a scope by the inner product of their sparse vectors with a query.
#pragma once

#include "core/search/searcher.h"

namespace svgdb {

// Returns the k best points that share an index with the query, ties by id. The answer is exact,
// and a hit's distance is its negated score. The scope must be of a sparse field, and not empty.
SearchResult SearchSparse(const Scope& scope, const VectorValue& query,
                          const SearchOptions& options, Cancelled cancelled);

}  // namespace svgdb
