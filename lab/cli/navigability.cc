#include "lab/cli/navigability.h"

#include <algorithm>
#include <random>

#include "lab/rules/exact_search.h"

namespace svgdb::lab {

std::vector<Navigability> MeasureNavigability(const ExactSpace& space, const Adjacency& lists,
                                              std::span<const size_t> windows, size_t max_pairs) {
  std::vector<Navigability> results;
  for (const size_t window : windows) results.push_back({.window = window});
  const size_t size = space.size();
  const size_t starts = std::clamp<size_t>(max_pairs / size, 1, size);
  std::mt19937 random(1);
  ExactSearch search(lists);
  for (NodeId query = 0; query < size; ++query) {
    const std::vector<double> distances = space.Distances(query);
    const double least = std::ranges::min(distances);
    for (size_t i = 0; i < starts; ++i) {
      const NodeId start = starts == size ? i : random() % size;
      for (Navigability& result : results) {
        const ExactSearch::Walk walk = result.window == 1
                                           ? search.Greedy(start, distances)
                                           : search.Backtrack(start, distances, result.window);
        ++result.pairs;
        result.reached += distances[walk.nearest] == least ? 1 : 0;
        result.computations += walk.computations;
      }
    }
  }
  return results;
}

}  // namespace svgdb::lab
