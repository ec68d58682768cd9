#include "core/graph/learned_edges.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/graph/edge_source.h"

namespace svgdb {
namespace {

// The window of a lesson's search. A wider one misses too little to learn from.
constexpr size_t kLessonWindow = 40;

// Tracks which of a query's true neighbours the nodes that were found lead to.
class Coverage {
 public:
  Coverage(Layer& layer, std::span<const NodeId> truth) : layer_(layer) {
    for (const NodeId node : truth) ways_[node];
  }

  void NoteFound(NodeId node) {
    const NeighborList neighbors = layer_.Neighbors(node);
    for (size_t slot = 0; slot < neighbors.size(); ++slot) {
      const auto way = ways_.find(neighbors[slot]);
      if (way == ways_.end()) continue;
      const uint32_t bit = layer_.marks(node).learned & uint32_t{1} << slot;
      if (bit == 0) way->second.is_ordinary = true;
      if (bit != 0 && way->second.learned_from == kNoNode) {
        way->second.learned_from = node;
        way->second.bit = bit;
      }
    }
  }

  bool HasOrdinaryEdgeTo(NodeId node) { return ways_[node].is_ordinary; }

  // Marks the first learned edge that led to the node as used. Returns false if there is none.
  bool UseLearnedEdgeTo(NodeId node) {
    const Way& way = ways_[node];
    if (way.learned_from == kNoNode) return false;
    layer_.marks(way.learned_from).used |= way.bit;
    return true;
  }

 private:
  struct Way {
    bool is_ordinary = false;
    NodeId learned_from = kNoNode;
    uint32_t bit = 0;
  };

  Layer& layer_;
  absl::flat_hash_map<NodeId, Way> ways_;
};

}  // namespace

Lesson LearnEdges(Graph& graph, std::span<const float> query, std::span<const NodeId> truth,
                  bool adds) {
  Layer& layer = graph.layers[0];
  std::vector<NodeId> found = FindLiveNodes(graph, query, kLessonWindow);
  Coverage coverage(layer, truth);
  for (const NodeId node : found) coverage.NoteFound(node);
  const auto has_room = [&](NodeId node) {
    return layer.Neighbors(node).size() < kMaxDegreeWithLearned &&
           std::popcount(layer.marks(node).learned) < kMaxLearnedEdges;
  };

  Lesson lesson;
  for (size_t rank = 0; rank < truth.size(); ++rank) {
    const NodeId node = truth[rank];
    if (!graph.IsLive(node)) continue;
    const bool is_found = std::ranges::count(found, node) > 0;
    if (coverage.HasOrdinaryEdgeTo(node)) {
      // There is nothing to learn.
    } else if (coverage.UseLearnedEdgeTo(node)) {
      ++lesson.helped;
    } else if (!is_found) {
      ++lesson.missed;
      const NodeId source = adds ? ChooseSource(graph, found, node, has_room) : kNoNode;
      if (source != kNoNode) {
        layer.AppendLearned(source, node);
        graph.MarkDirty(source);
        ++lesson.added;
      }
    }
    // Once it is reached, a search expands this node too, so later ones may be reached from it.
    if (is_found) continue;
    found.insert(found.begin() + std::min(rank, found.size()), node);
    coverage.NoteFound(node);
  }
  return lesson;
}

void ForgetUnusedEdges(Graph& graph, NodeId node) {
  Layer& layer = graph.layers[0];
  const uint32_t unused = layer.marks(node).learned & ~std::exchange(layer.marks(node).used, 0);
  if (unused == 0) return;
  const NeighborList before = layer.Neighbors(node);
  NeighborList kept;
  for (size_t slot = 0; slot < before.size(); ++slot) {
    if ((unused >> slot & 1) == 0 || layer.pin(before[slot]).parent == node)
      kept.push_back(before[slot]);
  }
  graph.SetNeighbors(layer, node, kept);
  graph.forgotten_edges += before.size() - kept.size();
}

}  // namespace svgdb
