#include "core/graph/parallel_insert.h"

#include <algorithm>
#include <atomic>
#include <vector>

#include "core/graph/linker.h"

namespace svgdb {
namespace {

// A node is linked again if its insert missed this many nodes that are nearer than its neighbour of
// this rank. Most of its nearest nodes are then ones that it never saw.
constexpr size_t kMinMissed = 4;

struct FinishedInsert {
  NodeId node;
  // The number of the batch's inserts that had finished when this one began.
  size_t finished_before;
};

std::vector<double> DistancesFrom(const Graph& graph, NodeId node, std::span<const NodeId> others) {
  const Sq8Code& sq8 = graph.vectors.sq8();
  std::vector<double> distances(others.size());
  sq8.Estimate(sq8.Encoded(node), others, distances.data());
  return distances;
}

bool MissedItsNeighborhood(const Graph& graph, NodeId node,
                           std::span<const FinishedInsert> meanwhile) {
  const NeighborList neighbors = graph.layers[0].Neighbors(node);
  if (neighbors.size() < kMinMissed) return true;
  std::vector<double> linked = DistancesFrom(graph, node, neighbors);
  std::ranges::nth_element(linked, linked.begin() + kMinMissed - 1);

  std::vector<NodeId> missed;
  for (const FinishedInsert& other : meanwhile) {
    if (std::ranges::count(neighbors, other.node) == 0) missed.push_back(other.node);
  }
  const size_t nearer =
      std::ranges::count_if(DistancesFrom(graph, node, missed),
                            [&](double distance) { return distance < linked[kMinMissed - 1]; });
  return nearer >= kMinMissed;
}

}  // namespace

void InsertInParallel(Graph& graph, std::span<const NodeId> nodes, ThreadPool& pool) {
  std::vector<FinishedInsert> inserts(nodes.size());  // In the order of finishing.
  std::atomic<size_t> finished = 0;
  pool.ParallelFor(nodes.size(), [&](size_t i) {
    const FinishedInsert insert{.node = nodes[i], .finished_before = finished};
    // A node is linked from the bottom layer up, so that a search never descends to a node that has
    // no edges.
    for (int level = 0; level <= TopLayer(insert.node); ++level) {
      if (!graph.layers[level].InTree(insert.node)) Linker::For(graph, level).Insert(insert.node);
    }
    inserts[finished++] = insert;
  });

  std::vector<size_t> overtaken;
  for (size_t i = 0; i < inserts.size(); ++i) {
    if (i - inserts[i].finished_before >= kMinMissed) overtaken.push_back(i);
  }
  pool.ParallelFor(overtaken.size(), [&](size_t i) {
    const auto [node, finished_before] = inserts[overtaken[i]];
    const auto meanwhile = std::span(inserts).first(overtaken[i]).subspan(finished_before);
    if (!MissedItsNeighborhood(graph, node, meanwhile)) return;
    for (int level = 0; level <= TopLayer(node); ++level) Linker::For(graph, level).Relink(node);
  });
}

}  // namespace svgdb
