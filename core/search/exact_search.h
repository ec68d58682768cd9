// Exact searches of a field of any kind, and re-ranking by them.
#pragma once

#include <optional>

#include "core/search/grouping.h"

namespace svgdb {

// Returns the k best points or groups of the scope. The query must suit the scope's field.
GroupedResult SearchExactly(const Scope& scope, const VectorValue& query, SearchOptions options,
                            const std::optional<GroupBy>& group_by, Cancelled cancelled);

// Replaces the distances of the candidates by those of their vectors in `field` from `query`, and
// keeps the k best hits or groups. Every candidate must have that vector.
void Rescore(const FieldView& field, const VectorValue& query, size_t k, Cancelled cancelled,
             GroupedResult& candidates);

}  // namespace svgdb
