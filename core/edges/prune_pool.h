// The paper's pruning meta-algorithm, of which every triangle rule is a case.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <span>
#include <vector>

#include "core/distance/candidate.h"

namespace svgdb {

// Goes through `pool` by rising `distances` from the node, and keeps up to `max_degree` candidates.
// `is_covered(candidate, its distance, those kept so far)` is the connectivity rule.
//
// The paper removes from the pool all that a kept candidate covers. Testing each candidate when its
// turn comes keeps the same ones, and never looks at those after the last one kept.
template <typename IsCovered>
std::vector<NodeId> PrunePool(std::span<const NodeId> pool, std::span<const double> distances,
                              size_t max_degree, const IsCovered& is_covered) {
  std::vector<size_t> order(pool.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) { return distances[i]; });

  std::vector<NodeId> kept;
  for (const size_t i : order) {
    if (kept.size() == max_degree) break;
    if (!is_covered(pool[i], distances[i], std::span<const NodeId>(kept))) kept.push_back(pool[i]);
  }
  return kept;
}

}  // namespace svgdb
