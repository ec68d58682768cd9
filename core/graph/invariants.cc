#include "core/graph/invariants.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "absl/strings/str_format.h"

namespace svgdb {
namespace {

bool IsMember(const Graph& graph, int level, NodeId node) {
  if (node >= graph.slots.limit() || TopLayer(node) < level) return false;
  return graph.nodes[node].state != NodeState::kFree &&
         graph.nodes[node].state != NodeState::kDetached;
}

// Returns what is wrong with the node, or null.
const char* FindFault(const Graph& graph, int level, NodeId node) {
  const Layer& layer = graph.layers[level];
  const NeighborList neighbors = layer.Neighbors(node);
  size_t children = 0;
  for (const NodeId neighbor : neighbors) {
    if (!IsMember(graph, level, neighbor)) return "has an edge to a slot that is not in the layer";
    if (neighbor == node) return "has an edge to itself";
    if (std::ranges::count(neighbors, neighbor) > 1) return "has an edge twice";
    if (layer.pin(neighbor).parent == node) ++children;
  }
  const auto [learned, used] = layer.marks(node);
  if (uint64_t{learned} >> neighbors.size() != 0 || (used & ~learned) != 0)
    return "has marks without edges";
  if (std::popcount(learned) > kMaxLearnedEdges || neighbors.size() > layer.CapacityOf(node))
    return "has too many edges";
  if (graph.IsPurging(node)) return children > 0 ? "is purging and has children" : nullptr;
  const Pin& pin = layer.pin(node);
  if (pin.children != children || children > kMaxPins) return "has a wrong count of children";
  if (!layer.InTree(node)) return "is not in the pin tree";
  if (node == layer.root()) return pin.parent == node ? nullptr : "is the root and has a parent";
  if (!IsMember(graph, level, pin.parent) || !layer.InTree(pin.parent)) return "has no parent";
  if (layer.pin(pin.parent).rank >= pin.rank) return "does not outrank its parent";
  if (std::ranges::count(layer.Neighbors(pin.parent), node) == 0) return "lost its pinned edge";
  return nullptr;
}

std::vector<bool> Reachable(const Graph& graph, const Layer& layer) {
  std::vector<bool> reached(graph.slots.limit());
  std::vector<NodeId> stack = {layer.root()};
  while (!stack.empty()) {
    const NodeId node = stack.back();
    stack.pop_back();
    if (node >= reached.size() || reached[node]) continue;
    reached[node] = true;
    for (const NodeId neighbor : layer.Neighbors(node)) stack.push_back(neighbor);
  }
  return reached;
}

}  // namespace

absl::Status CheckGraphInvariants(const Graph& graph) {
  for (int level = 0; level < kLayers; ++level) {
    const std::vector<bool> reached = Reachable(graph, graph.layers[level]);
    for (NodeId node = 0; node < graph.slots.limit(); ++node) {
      if (!IsMember(graph, level, node)) continue;
      const char* fault = FindFault(graph, level, node);
      if (fault == nullptr && graph.IsLive(node) && !reached[node]) fault = "is unreachable";
      if (fault != nullptr) {
        return absl::InternalError(absl::StrFormat("node %d in layer %d %s", node, level, fault));
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace svgdb
