#include "lab/rules/triangle_rules.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/edges/prune_pool.h"

namespace svgdb {
namespace {

// In each rule, i is the node, j a neighbour that it has kept, and k a candidate no nearer than j.
// `covers` takes the separations of (i, j), (j, k) and (i, k).
template <typename Covers>
Adjacency PruneEach(const ExactSpace& space, size_t pool_size, size_t max_degree,
                    const Covers& covers) {
  Adjacency lists(space.size());
  std::vector<double> to_pool;
  for (NodeId i = 0; i < space.size(); ++i) {
    const std::span<const double> from_i = space.Separations(i);
    const std::vector<NodeId> pool = space.Nearest(i, pool_size);
    to_pool.clear();
    for (const NodeId k : pool) to_pool.push_back(from_i[k]);
    const auto is_covered = [&](NodeId k, double ik, std::span<const NodeId> kept) {
      return std::ranges::any_of(
          kept, [&](NodeId j) { return covers(from_i[j], space.Separations(j)[k], ik); });
    };
    lists[i] = PrunePool(pool, to_pool, max_degree, is_covered);
  }
  return lists;
}

}  // namespace

Adjacency BuildByTriangles(const ExactSpace& space, size_t max_degree, const RuleOptions& options) {
  const auto prune = [&](const auto& covers) {
    return PruneEach(space, options.pool.value_or(space.size()), max_degree, covers);
  };
  if (options.rule == Rule::kKernel) {
    // The rule is K(i, j) K(j, k) >= K(i, k). The second test is implied, except after rounding.
    return prune([](double ij, double jk, double ik) { return ij + jk <= ik && jk < ik; });
  }
  if (options.rule == Rule::kSsg) {
    const double cosine = std::cos(options.angle_degrees * std::numbers::pi / 180);
    return prune([&](double ij, double jk, double ik) {
      const double a = space.SquaredLength(ij);
      const double c = space.SquaredLength(ik);
      return a < c && a + c - space.SquaredLength(jk) > 2 * cosine * std::sqrt(a * c);
    });
  }
  const double factor = options.rule == Rule::kVamana ? options.alpha * options.alpha : 1;
  return prune([&](double /*ij*/, double jk, double ik) {
    return factor * space.SquaredLength(jk) < space.SquaredLength(ik);
  });
}

}  // namespace svgdb
