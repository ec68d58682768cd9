#include "core/graph/edge_source.h"

#include <cmath>

#include "core/graph/beam_search.h"

namespace svgdb {
namespace {

// A source's squared distance from the missed node is multiplied by its rank to this power.
constexpr double kRankPower = 0.03;

}  // namespace

std::vector<NodeId> FindLiveNodes(const Graph& graph, std::span<const float> query, size_t window) {
  thread_local BeamSearch beam;
  thread_local PreparedQuery prepared;
  std::vector<int8_t> buffer;
  const EncodedVector encoded = graph.vectors.sq8().EncodeQuery(query, buffer);
  graph.vectors.build_code().Prepare(encoded, prepared);
  QueryStats stats;
  std::vector<NodeId> found;
  for (const Candidate candidate : beam.Run(graph, prepared, {.window = window}, stats)) {
    if (graph.IsUsable(candidate.node())) found.push_back(candidate.node());
  }
  return found;
}

NodeId ChooseSource(const Graph& graph, std::span<const NodeId> found, NodeId missed,
                    absl::FunctionRef<bool(NodeId)> has_room) {
  const Sq8Code& sq8 = graph.vectors.sq8();
  std::vector<double> distances(found.size());
  sq8.Estimate(sq8.Encoded(missed), found, distances.data());
  NodeId best = kNoNode;
  double least = HUGE_VAL;
  for (size_t rank = 0; rank < found.size(); ++rank) {
    if (distances[rank] >= least) continue;
    const double cost = distances[rank] * std::pow(rank + 1, kRankPower);
    if (cost >= least || !has_room(found[rank])) continue;
    best = found[rank];
    least = cost;
  }
  return best;
}

}  // namespace svgdb
