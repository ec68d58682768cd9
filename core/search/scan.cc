#include "core/search/scan.h"

#include <algorithm>
#include <span>
#include <utility>

#include "core/search/ranker.h"

namespace svgdb {
namespace {

// A scan polls for cancellation after each block of this many points.
constexpr size_t kScanBlock = 4096;
// It loads this many codes ahead of their scoring, and at most this many vectors at once.
constexpr size_t kCodesAhead = 24;
constexpr size_t kVectorsAhead = 16;

void ScanBlock(SearchContext& context, std::span<const PointSlot> slots, Ranker& ranker) {
  const Sq8Code& sq8 = context.field.vectors().sq8();
  const NodeMap& node_map = context.field.nodes();
  std::vector<NodeId>& nodes = context.buffers.nodes;
  std::vector<double>& estimates = context.buffers.estimates;
  nodes.clear();
  for (const PointSlot slot : slots) nodes.push_back(node_map.NodeOf(slot));
  estimates.resize(nodes.size());
  constexpr size_t kStride = 8;
  for (size_t first = 0, fetched = 0; first < nodes.size(); first += kStride) {
    const size_t end = std::min(first + kStride, nodes.size());
    while (fetched < std::min(end + kCodesAhead, nodes.size())) sq8.Prefetch(nodes[fetched++]);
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
  const size_t promising = std::min(context.options.k, order.size());
  std::ranges::partial_sort(order, order.begin() + promising, {},
                            [&](uint32_t i) { return estimates[i]; });
  for (const uint32_t i : std::span(order).first(std::min(promising, kVectorsAhead)))
    context.field.vectors().PrefetchVector(nodes[i]);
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
