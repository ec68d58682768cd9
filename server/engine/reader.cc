#include "server/engine/reader.h"

#include <algorithm>

#include "core/base/status_macros.h"
#include "core/points/sample.h"
#include "server/engine/index_upkeep.h"

namespace svgdb {

auto Reader::WithMatches(const Filter& filter, const Expiry& expiry, Cancelled cancelled,
                         const auto& use) const {
  const Epochs::Guard guard = index_.Read();
  const ReadView& view = index_.points().view();
  const SlotSet expired = index_.points().Expired(expiry, view);
  if (filter.IsEmpty() && expired.isEmpty()) return use(view, view.live, view.count);
  const std::shared_ptr<const Matches> found = matches_.Find(filter, view, cancelled, {}, expired);
  return use(view, found->slots, found->count);
}

const ReadView& Reader::FindSlots(std::span<const PointId> ids, const Expiry& expiry,
                                  std::vector<PointSlot>& slots) const {
  const ReadView* view = nullptr;
  {
    const PointTable::Ids table = index_.points().LockIds();
    view = &table.view();
    for (const PointId& id : ids) {
      if (const std::optional<PointSlot> slot = table.Find(id)) slots.push_back(*slot);
    }
  }
  std::erase_if(slots,
                [&](PointSlot slot) { return expiry.HasPassed(index_.points().payload(slot)); });
  return *view;
}

absl::Status Reader::Get(std::span<const PointId> ids,
                         absl::FunctionRef<absl::Status(const PointView&)> visit,
                         const Expiry& expiry) const {
  const Epochs::Guard guard = index_.Read();
  std::vector<PointSlot> slots;
  const ReadView& view = FindSlots(ids, expiry, slots);
  for (const PointSlot slot : slots) SVGDB_RETURN_IF_ERROR(visit({index_, view, slot}));
  return absl::OkStatus();
}

uint64_t Reader::Count(const Filter& filter, Cancelled cancelled, const Expiry& expiry) const {
  return WithMatches(filter, expiry, cancelled,
                     [](const ReadView&, const SlotSet&, uint64_t count) { return count; });
}

std::vector<ValueCount> Reader::Facet(const std::string& field, const Filter& filter, size_t limit,
                                      Cancelled cancelled, const Expiry& expiry) const {
  const auto count = [&](const ReadView&, const SlotSet& matches, uint64_t) {
    return CommonestValues(index_.points(), field, matches, limit, cancelled);
  };
  return WithMatches(filter, expiry, cancelled, count);
}

bool Reader::Scroll(const Filter& filter, const PageSpec& page,
                    absl::FunctionRef<bool(const PointView&)> take, Cancelled cancelled,
                    const Expiry& expiry) const {
  const auto offer = [&](const ReadView& view, const SlotSet& matches, uint64_t) {
    const std::vector<PointSlot> slots = FirstInOrder(index_.points(), view, matches, page.order,
                                                      page.after, page.limit + 1, cancelled);
    size_t taken = 0;
    while (taken < std::min(page.limit, slots.size()) && take({index_, view, slots[taken]}))
      ++taken;
    return taken < slots.size();
  };
  return WithMatches(filter, expiry, cancelled, offer);
}

absl::Status Reader::Sample(const Filter& filter, size_t limit, uint64_t seed,
                            absl::FunctionRef<absl::Status(const PointView&)> visit,
                            Cancelled cancelled, const Expiry& expiry) const {
  const auto draw = [&](const ReadView& view, const SlotSet& matches, uint64_t) {
    if (cancelled()) return absl::CancelledError("the call was cancelled");
    for (const PointSlot slot : SampleSlots(matches, limit, seed))
      SVGDB_RETURN_IF_ERROR(visit({index_, view, slot}));
    return absl::OkStatus();
  };
  return WithMatches(filter, expiry, cancelled, draw);
}

std::vector<PointEdges> Reader::GetEdges(std::span<const PointId> ids, FieldId field,
                                         const Expiry& expiry) const {
  const Epochs::Guard guard = index_.Read();
  const PointTable& points = index_.points();
  std::vector<PointSlot> slots;
  const FieldView& view = FindSlots(ids, expiry, slots).field(field);
  std::vector<PointEdges> all;
  for (const PointSlot slot : slots) {
    if (!view.live.contains(slot)) continue;
    const auto& dense = static_cast<const DenseField&>(*view.index);
    PointEdges& edges = all.emplace_back(PointEdges{points.id(slot)});
    const auto add_if_present = [&](PointSlot other) {
      if (!view.live.contains(other) || expiry.HasPassed(points.payload(other))) return false;
      edges.neighbors.push_back(points.id(other));
      return true;
    };
    NeighborList nodes = dense.graph().graph().layers[0].Neighbors(dense.nodes().NodeOf(slot));
    // A list that is being changed may show a node twice.
    std::ranges::sort(nodes);
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
    for (const NodeId node : nodes) dense.nodes().AnyAt(node, add_if_present);
  }
  return all;
}

std::optional<Term> Reader::EarliestTime(const std::string& field) const {
  const Epochs::Guard guard = index_.Read();
  const PointTable& points = index_.points();
  const std::vector<PayloadIndex::Tie> first =
      points.payload_index().FirstTies({field}, TimeTerms(), points.view().live, /*points=*/1);
  return first.empty() ? std::nullopt : std::optional(first.front().terms.first);
}

std::vector<TextFieldStats> Reader::Describe(const TextFieldSpecs& fields) const {
  const Epochs::Guard guard = index_.Read();
  std::vector<TextFieldStats> all;
  for (const TextFieldSpec& field : fields) {
    TextFieldStats& one = all.emplace_back(
        TextFieldStats{.spec = field, .analyzer_changed = HasAnalyzerChanged(field)});
    const TextIndex* index = FindTextIndex(index_.points().view(), field.name);
    if (index == nullptr) continue;
    one.ready = index->analyzer->language() == field.language;
    one.points = index->documents();
    one.memory_bytes = index->memory_bytes();
  }
  return all;
}

VectorStats Reader::Describe(const FieldSpec& field, const Expiry& expiry) const {
  const Epochs::Guard guard = index_.Read();
  const ReadView& whole = index_.points().view();
  const FieldView& view = whole.field(field.id);
  VectorStats stats{field,
                    view.count - view.live.and_cardinality(index_.points().Expired(expiry, whole)),
                    view.index != nullptr ? view.index->MemoryBytes(view) : 0};
  if (const std::shared_ptr<TunedField> tuned = tuners_.Find(field.id)) {
    stats.graph = tuned->field->graph().stats();
    stats.recall = tuned->tuner.report();
  }
  return stats;
}

}  // namespace svgdb
