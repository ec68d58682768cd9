#include "lab/rules/svg_l0.h"

#include <algorithm>

#include "lab/rules/exact_pursuit.h"
#include "lab/rules/exact_search.h"

namespace svgdb {
namespace {

constexpr size_t kBuildWindow = 128;
constexpr size_t kExpansions = 4;

Adjacency BuildAtOnce(const ExactSpace& space, std::span<const double> squared_widths,
                      const PursuitOptions& options) {
  Adjacency lists(space.size());
  ExactPursuit pursuit(space);
  for (NodeId node = 0; node < space.size(); ++node) {
    lists[node] =
        pursuit.Choose(node, squared_widths[node], space.Nearest(node, space.size()), options);
  }
  return lists;
}

Adjacency BuildLive(const ExactSpace& space, std::span<const double> squared_widths,
                    PursuitOptions options) {
  options.expansions = kExpansions;
  const size_t max_degree = options.max_degree;
  PursuitOptions overflow = options;
  overflow.max_degree = max_degree + 1;
  overflow.max_rounds = 1;
  // As in the server, a full list is pruned far enough to leave room for the next few edges.
  const size_t pruned_degree = max_degree - max_degree / 4;

  Adjacency lists(space.size());
  ExactPursuit pursuit(space, &lists);
  ExactSearch search(lists);
  for (NodeId node = 1; node < space.size(); ++node) {
    const ExactSearch::Walk walk = search.Backtrack(0, space.Separations(node), kBuildWindow);
    lists[node] = pursuit.Choose(node, squared_widths[node], walk.expanded, options);
    for (const NodeId neighbor : lists[node]) {
      std::vector<NodeId>& list = lists[neighbor];
      list.push_back(node);
      if (list.size() <= max_degree) continue;
      list = pursuit.Choose(neighbor, squared_widths[neighbor], list, overflow);
      list.resize(std::min(list.size(), pruned_degree));
    }
  }
  return lists;
}

}  // namespace

Adjacency BuildSvgL0(const ExactSpace& space, std::span<const double> squared_widths,
                     size_t max_degree, const RuleOptions& options) {
  const PursuitOptions pursuit{.max_degree = max_degree,
                               .max_rounds = options.rounds,
                               .nearness = static_cast<float>(options.nearness),
                               .accuracy = kFineAccuracy};
  return options.residual_search == ResidualSearch::kExact
             ? BuildAtOnce(space, squared_widths, pursuit)
             : BuildLive(space, squared_widths, pursuit);
}

}  // namespace svgdb
