#include "core/search/scan.h"

#include <algorithm>
#include <span>
#include <utility>

#include "core/search/ranker.h"

namespace svgdb {
namespace {

// A scan polls for cancellation after each block of this many points.
constexpr size_t kScanBlock = 4096;

void ScanBlock(SearchContext& context, std::span<const PointSlot> slots, Ranker& ranker) {
  const Sq8Code& sq8 = context.field.vectors().sq8();
  const NodeMap& node_map = context.field.nodes();
  std::vector<NodeId>& nodes = context.buffers.nodes;
  std::vector<double>& estimates = context.buffers.estimates;
  nodes.clear();
  for (const PointSlot slot : slots) nodes.push_back(node_map.NodeOf(slot));
  estimates.resize(nodes.size());
  constexpr size_t kStride = 8;
  for (size_t first = 0; first < nodes.size(); first += kStride) {
    const size_t end = std::min(first + kStride, nodes.size());
    for (size_t i = end; i < std::min(end + kStride, nodes.size()); ++i) sq8.Prefetch(nodes[i]);
    sq8.Estimate(context.query, std::span(nodes).subspan(first, end - first), &estimates[first]);
  }
  context.explanation.stats.distance_computations += nodes.size();
  context.work.scanned_points += nodes.size();

  // The k most promising points are ranked first, which rules out most of the others.
  std::vector<uint32_t>& order = context.buffers.order;
  order.clear();
  for (uint32_t i = 0; i < nodes.size(); ++i) {
    if (ranker.HasChance(nodes[i], estimates[i])) order.push_back(i);
  }
  std::ranges::partial_sort(order, order.begin() + std::min(context.options.k, order.size()), {},
                            [&](uint32_t i) { return estimates[i]; });
  for (const uint32_t i : order) {
    if (ranker.HasChance(nodes[i], estimates[i]))
      ranker.Add({slots[i], ranker.Distance(nodes[i], slots[i])});
  }
}

}  // namespace

std::vector<Hit> Scan(SearchContext& context) {
  Ranker ranker(context);
  const std::vector<PointSlot> slots = SlotsOf(context.scope.slots);
  for (size_t first = 0; first < slots.size(); first += kScanBlock) {
    if (first > 0 && context.cancelled()) break;
    ScanBlock(context, std::span(slots).subspan(first, std::min(kScanBlock, slots.size() - first)),
              ranker);
  }
  return std::move(ranker).Finish();
}

}  // namespace svgdb
