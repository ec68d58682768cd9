// Turns the candidates of a graph search or an approximate scan into hits with exact distances.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/search/search_context.h"

namespace svgdb {

struct Reranked {
  std::vector<Hit> hits;
  // The code's errors are so large that a graph search on it has probably missed some hits.
  bool is_too_coarse = false;
};

// Returns the nearest k points in scope among `found`, which is sorted by its distances from the
// context's prepared query. It computes exact distances only for the candidates to which the code's
// error leaves a chance. If that error is an estimate, they get the benefit of this many standard
// `deviations`. Returns nothing if `found` has fewer than k points in scope.
std::optional<Reranked> Rerank(SearchContext& context, std::span<const Candidate> found,
                               double deviations);

}  // namespace svgdb
