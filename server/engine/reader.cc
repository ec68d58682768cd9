#include "server/engine/reader.h"

#include <algorithm>
#include <cmath>

#include "core/base/status_macros.h"
#include "server/engine/index_upkeep.h"

namespace svgdb {

absl::Status Reader::Get(std::span<const PointId> ids,
                         absl::FunctionRef<absl::Status(const PointView&)> visit) const {
  const Epochs::Guard guard = index_.Read();
  std::vector<PointSlot> slots;
  const ReadView* view = nullptr;
  {
    const PointTable::Ids table = index_.points().LockIds();
    view = &table.view();
    for (const PointId& id : ids) {
      if (const std::optional<PointSlot> slot = table.Find(id)) slots.push_back(*slot);
    }
  }
  for (const PointSlot slot : slots) SVGDB_RETURN_IF_ERROR(visit({index_, *view, slot}));
  return absl::OkStatus();
}

uint64_t Reader::Count(const Filter& filter, Cancelled cancelled) const {
  const Epochs::Guard guard = index_.Read();
  const ReadView& view = index_.points().view();
  if (filter.IsEmpty()) return view.count;
  return index_.points().Evaluate(filter, view, cancelled).cardinality();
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

VectorStats Reader::Describe(const FieldSpec& field) const {
  const Epochs::Guard guard = index_.Read();
  const FieldView& view = index_.points().view().field(field.id);
  VectorStats stats{field, view.count, view.index != nullptr ? view.index->MemoryBytes(view) : 0};
  if (const std::shared_ptr<TunedField> tuned = tuners_.Find(field.id)) {
    stats.graph = tuned->field->graph().stats();
    stats.recall = tuned->tuner.report();
  }
  return stats;
}

bool Reader::Scroll(const Filter& filter, const std::optional<PointId>& after, size_t limit,
                    absl::FunctionRef<bool(const PointView&)> take, Cancelled cancelled) const {
  const Epochs::Guard guard = index_.Read();
  const auto [view, slots] = FirstAfter(filter, after, limit + 1, cancelled);
  size_t taken = 0;
  while (taken < std::min(limit, slots.size()) && take({index_, *view, slots[taken]})) ++taken;
  return taken < slots.size();
}

std::pair<const ReadView*, std::vector<PointSlot>> Reader::FirstAfter(
    const Filter& filter, const std::optional<PointId>& after, size_t count,
    Cancelled cancelled) const {
  const PointTable& points = index_.points();
  const ReadView& view = points.view();
  const SlotSet matches = filter.IsEmpty() ? SlotSet() : points.Evaluate(filter, view, cancelled);
  std::vector<PointSlot> slots;
  {
    // If many points match, going through the ids in order finds enough of them sooner than sorting
    // the matches does.
    const PointTable::Ids table = points.LockIds();
    const bool dense = matches.cardinality() > std::sqrt(static_cast<double>(count) * view.count);
    if (filter.IsEmpty() || (dense && &table.view() == &view)) {
      table.ForEachAfter(after, [&](PointSlot slot) {
        if (filter.IsEmpty() || matches.contains(slot)) slots.push_back(slot);
        return slots.size() < count;
      });
      return {&table.view(), slots};
    }
  }
  slots = SlotsOf(matches);
  if (after.has_value())
    std::erase_if(slots, [&](PointSlot slot) { return points.id(slot) <= *after; });
  count = std::min(count, slots.size());
  std::ranges::partial_sort(slots, slots.begin() + count,
                            [&](PointSlot a, PointSlot b) { return points.id(a) < points.id(b); });
  slots.resize(count);
  return {&view, slots};
}

}  // namespace svgdb
