#include "core/points/point_table.h"

#include <algorithm>
#include <utility>

#include "core/text/segment_builder.h"
#include "core/text/text_index.h"

namespace svgdb {

std::optional<PointSlot> PointTable::Ids::Find(const PointId& id) const {
  table_.ids_mutex_.AssumeReaderHeld();
  const auto found = table_.by_id_.find(id);
  return found == table_.by_id_.end() ? std::nullopt : std::optional(*found);
}

void PointTable::Ids::ForEachAfter(const std::optional<PointId>& id,
                                   absl::FunctionRef<bool(PointSlot)> visit) const {
  table_.ids_mutex_.AssumeReaderHeld();
  auto it = id.has_value() ? table_.by_id_.upper_bound(*id) : table_.by_id_.begin();
  while (it != table_.by_id_.end() && visit(*it)) ++it;
}

std::vector<PointSlot> PointTable::Ids::InRange(const TermRange& range) const {
  table_.ids_mutex_.AssumeReaderHeld();
  return {table_.by_id_.lower_bound(range.first), table_.by_id_.lower_bound(range.end)};
}

PointTable::PointTable(Epochs& epochs)
    : epochs_(epochs),
      by_id_(ById{this}),
      view_owner_(std::make_shared<ReadView>()),
      view_(view_owner_.get()) {}

PointTable::~PointTable() {
  PointSlot slot = 0;
  const auto destroy_up_to = [&](PointSlot end) {
    for (; slot < end; ++slot) std::destroy_at(records_.Row(slot));
  };
  slots_.ForEachFreeRun([&](PointSlot first, PointSlot end) {
    destroy_up_to(first);
    slot = end;
  });
  destroy_up_to(slots_.limit());
}

SlotSet PointTable::Evaluate(const Filter& filter, const ReadView& view, const SlotSet& universe,
                             Cancelled cancelled) const {
  return payload_index_.Evaluate(
      filter, universe, [&](PointSlot slot) -> std::string_view { return payload(slot); },
      cancelled,
      [&](const Filter& test, const SlotSet& among) {
        if (test.kind == Filter::Kind::kHasVector) return among & view.field(test.vector).live;
        return test.kind == Filter::Kind::kMatch ? MatchWords(test, among, cancelled)
                                                 : MatchIds(test, among);
      });
}

SlotSet PointTable::MatchIds(const Filter& test, const SlotSet& universe) const {
  std::vector<PointSlot> slots;
  SlotSet outdated;
  {
    const Ids ids = LockIds();
    for (const Term& term : test.terms) {
      if (const std::optional<PointSlot> slot = ids.Find(*DecodeId(term))) slots.push_back(*slot);
    }
    if (test.range.first < test.range.end) slots = ids.InRange(test.range);
    outdated = universe - ids.view().live;
  }
  // `by_id_` holds only the newest versions, but the universe may be from an older read view.
  for (const PointSlot slot : SlotsOf(outdated)) {
    if (test.Admits(EncodeId(id(slot)))) slots.push_back(slot);
  }
  return SlotSet(slots.size(), slots.data()) & universe;
}

SlotSet PointTable::MatchWords(const Filter& test, const SlotSet& universe,
                               Cancelled cancelled) const {
  const Analyzer& analyzer = *Analyzer::Of(test.language);
  const std::vector<Requirement> requirements = ParseMatch(analyzer, test.terms.front());
  const ReadView& newest = view();
  const TextIndex* index = FindTextIndex(newest, test.field);
  const bool is_indexed = index != nullptr && index->analyzer == &analyzer;
  SlotSet matches = is_indexed ? index->Match(requirements, cancelled) & universe : SlotSet();

  // The universe may be from an older read view, or the field's index may not be whole yet.
  const std::vector<PointSlot> others = SlotsOf(is_indexed ? universe - newest.live : universe);
  for (size_t next = 0; next < others.size() && !cancelled();) {
    SegmentBuilder builder(analyzer, test.field);
    for (size_t bytes = 0; next < others.size() && bytes < kMaxSliceBytes; ++next) {
      builder.Add(others[next], payload(others[next]));
      bytes += payload(others[next]).size();
    }
    const TextIndex slice{
        test.field, &analyzer, {std::make_shared<LiveSegment>(std::move(builder).Finish())}};
    matches |= slice.Match(requirements, cancelled);
  }
  return matches;
}

uint64_t PointTable::memory_bytes() const {
  return record_bytes_ + slots_.limit() * (sizeof(Record) + sizeof(PointSlot));
}

PointSlot PointTable::Stage(PointId id, std::string payload) {
  const PayloadIndex::Keys keys = PayloadIndex::KeysOf(payload);
  return Stage(std::move(id), std::move(payload), keys);
}

PointSlot PointTable::Stage(PointId id, std::string payload, const PayloadIndex::Keys& keys) {
  const PointSlot slot = slots_.Allocate();
  records_.Reserve(slot + size_t{1});
  payload_index_.Add(slot, keys);
  payload.shrink_to_fit();
  record_bytes_ += BytesOf(*new (records_.Row(slot)) Record{std::move(id), std::move(payload)});
  return slot;
}

void PointTable::Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
                         FieldSources sources, OnUnseen on_unseen) {
  const ReadView& last = *view_owner_;
  const bool has_changed = !added.empty() || !removed.empty() ||
                           !std::ranges::equal(last.sources.vectors, sources.vectors, {},
                                               &FieldView::id, &FieldView::id);
  auto next = std::make_shared<ReadView>(last.live, last.count + added.size() - removed.size(),
                                         last.version + (has_changed ? 1 : 0), std::move(sources));
  for (const PointSlot slot : removed) next->live.remove(slot);
  next->live.addMany(added.size(), added.data());
  next->live.runOptimize();
  {
    const WriterLock lock(ids_mutex_);
    for (const PointSlot slot : removed) by_id_.erase(slot);
    for (const PointSlot slot : added) by_id_.insert(by_id_.end(), slot);
    view_ = next.get();
  }
  // The removed versions leave the indexes once no reader has a view that shows them. They are
  // freed later still, once no reader can be passing over them in an index.
  epochs_.Defer([this, old = std::exchange(view_owner_, std::move(next)),
                 removed = std::move(removed), on_unseen = std::move(on_unseen)]() mutable {
    if (removed.empty()) return;
    for (const PointSlot slot : removed) payload_index_.Remove(slot, payload(slot));
    on_unseen();
    epochs_.Defer([this, unindexed = std::move(removed)] {
      for (const PointSlot slot : unindexed) Free(slot);
    });
  });
}

void PointTable::Free(PointSlot slot) {
  record_bytes_ -= BytesOf(records_[slot]);
  std::destroy_at(records_.Row(slot));
  slots_.Free(slot);
}

size_t PointTable::BytesOf(const Record& record) {
  const auto* text = std::get_if<std::string>(&record.id);
  return record.payload.size() + (text != nullptr ? text->size() : 0);
}

}  // namespace svgdb
