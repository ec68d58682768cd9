// Turns the candidates of a graph search into hits with exact distances.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/search/search_context.h"

namespace svgdb {

// Returns the nearest k points in scope among `found`, which is sorted by its distances on `code`.
// It computes exact distances only for the candidates to which the code's error leaves a chance.
// Returns nothing if `found` has fewer than k points in scope.
std::optional<std::vector<Hit>> Rerank(SearchContext& context, const Code& code,
                                       std::span<const Candidate> found);

}  // namespace svgdb
