#include "core/edges/pruning.h"

#include <algorithm>

#include "core/edges/prune_pool.h"

namespace svgdb {

std::vector<NodeId> PruneByTriangles(const VectorStore& vectors, EdgeRule rule, NodeId node,
                                     std::span<const NodeId> pool, size_t max_degree) {
  std::vector<double> distances(pool.size());
  vectors.sq8().Estimate(vectors.sq8().Encoded(node), pool, distances.data());

  const double alpha = rule == EdgeRule::kVamana ? 1.2 : 1;
  std::vector<double> to_kept(max_degree);
  const auto is_covered = [&](NodeId candidate, double to_node, std::span<const NodeId> kept) {
    vectors.sq8().Estimate(vectors.sq8().Encoded(candidate), kept, to_kept.data());
    return std::any_of(to_kept.begin(), to_kept.begin() + kept.size(),
                       [&](double distance) { return alpha * distance <= to_node; });
  };
  return PrunePool(pool, distances, max_degree, is_covered);
}

}  // namespace svgdb
