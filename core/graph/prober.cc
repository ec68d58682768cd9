#include "core/graph/prober.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/graph/edge_source.h"

namespace svgdb {
namespace {

constexpr size_t kProbeWindow = 10;
// The centre is the mean of about this many nodes.
constexpr size_t kCentreNodes = 256;

double Length(std::span<const double> vector) {
  return std::sqrt(std::inner_product(vector.begin(), vector.end(), vector.begin(), 0.0));
}

}  // namespace

Prober::Prober(Graph& graph) : graph_(graph), centre_(graph.vectors.dimension()) {
  if (IsManhattan(graph.vectors.metric())) return;
  std::vector<NodeId> sample;
  for (NodeId node = 0; node < graph.slots.limit(); node += 1 + graph.live_nodes / kCentreNodes) {
    if (graph.IsLive(node)) sample.push_back(node);
  }
  for (const NodeId node : sample)
    graph.vectors.sq8().AddDecoded(node, 1.0 / sample.size(), centre_);
  for (const NodeId node : sample) {
    std::vector<double> offset = centre_;
    graph.vectors.sq8().AddDecoded(node, -1, offset);
    radius_ += Length(offset) / sample.size();
  }
}

void Prober::Probe(NodeId node) {
  if (radius_ == 0) return;
  const Sq8Code& sq8 = graph_.vectors.sq8();
  Layer& layer = graph_.layers[0];
  NeighborList neighbors = layer.Neighbors(node);
  neighbors.erase(std::remove_if(neighbors.begin(), neighbors.end(),
                                 [&](NodeId other) { return !graph_.IsUsable(other); }),
                  neighbors.end());
  if (neighbors.empty()) return;
  std::vector<double> residual(centre_.size());
  sq8.AddDecoded(node, 1, residual);
  for (const NodeId other : neighbors) sq8.AddDecoded(other, -1.0 / neighbors.size(), residual);
  const double stretch = radius_ / Length(residual);
  std::vector<float> query(centre_.size());
  for (size_t i = 0; i < query.size(); ++i)
    query[i] = static_cast<float>(centre_[i] + stretch * residual[i]);
  if (!std::ranges::all_of(query, [](float value) { return std::isfinite(value); })) return;

  const std::vector<NodeId> found = FindLiveNodes(graph_, query, kProbeWindow);
  const auto leads_there = [&](NodeId other) {
    return other == node || std::ranges::count(layer.Neighbors(other), node) > 0;
  };
  if (found.empty() || std::ranges::any_of(found, leads_there)) return;
  // In data of few dimensions, a node is seldom among the answers to its own probe.
  std::vector<int8_t> buffer;
  std::array<double, 2> distances{};
  sq8.Estimate(sq8.EncodeQuery(query, buffer), std::array{node, found.back()}, distances.data());
  if (!(distances[0] < distances[1])) return;

  const NodeId source = ChooseSource(graph_, found, node, [&](NodeId other) {
    return layer.Neighbors(other).size() < kMaxDegreeWithLearned;
  });
  if (source == kNoNode) return;
  layer.Append(source, layer.Neighbors(source).size(), node);
  graph_.MarkDirty(source);
}

}  // namespace svgdb
