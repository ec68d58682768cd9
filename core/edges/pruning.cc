#include "core/edges/pruning.h"

#include <algorithm>
#include <numeric>

namespace svgdb {

std::vector<NodeId> PruneByTriangles(const VectorStore& vectors, EdgeRule rule, NodeId node,
                                     std::span<const NodeId> pool, size_t max_degree) {
  std::vector<double> distances(pool.size());
  vectors.Estimate(vectors.NodeProbe(node), pool, distances.data());
  std::vector<size_t> order(pool.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) { return distances[i]; });

  const double alpha = rule == EdgeRule::kVamana ? 1.2 : 1;
  std::vector<NodeId> kept;
  std::vector<double> to_kept(max_degree);
  for (const size_t i : order) {
    if (kept.size() == max_degree) break;
    vectors.Estimate(vectors.NodeProbe(pool[i]), kept, to_kept.data());
    const auto covers = [&](double distance) { return alpha * distance <= distances[i]; };
    if (std::none_of(to_kept.begin(), to_kept.begin() + kept.size(), covers))
      kept.push_back(pool[i]);
  }
  return kept;
}

}  // namespace svgdb
