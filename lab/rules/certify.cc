#include "lab/rules/certify.h"

#include <algorithm>

namespace svgdb {

size_t Certify(const ExactSpace& space, Adjacency& lists) {
  std::vector<NodeId> answers(space.size());
  // For each node, the queries that stop there.
  Adjacency stuck(space.size());
  for (NodeId query = 0; query < space.size(); ++query) {
    const std::vector<double> distances = space.Distances(query);
    answers[query] = std::ranges::min_element(distances) - distances.begin();
    for (NodeId node = 0; node < space.size(); ++node) {
      const auto is_nearer = [&](NodeId other) { return distances[other] < distances[node]; };
      if (is_nearer(answers[query]) && std::ranges::none_of(lists[node], is_nearer))
        stuck[node].push_back(query);
    }
  }

  size_t added = 0;
  for (NodeId node = 0; node < space.size(); ++node) {
    // The edge for a near query often serves farther ones too.
    const std::span<const double> separations = space.Separations(node);
    std::ranges::sort(stuck[node], {}, [&](NodeId query) { return separations[query]; });
    for (const NodeId query : stuck[node]) {
      const auto is_nearer = [&](NodeId other) {
        return space.Distance(query, other) < space.Distance(query, node);
      };
      if (std::ranges::any_of(lists[node], is_nearer)) continue;
      lists[node].push_back(answers[query]);
      ++added;
    }
  }
  return added;
}

}  // namespace svgdb
