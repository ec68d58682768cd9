#include "core/points/point_table.h"

#include <mutex>
#include <utility>

namespace svgdb {

void PointTable::Ids::ForEachAfter(const std::optional<PointId>& id,
                                   absl::FunctionRef<bool(PointSlot)> visit) const {
  auto it = id.has_value() ? table_.by_id_.upper_bound(*id) : table_.by_id_.begin();
  while (it != table_.by_id_.end() && visit(*it)) ++it;
}

PointTable::PointTable(Epochs& epochs)
    : epochs_(epochs),
      by_id_(ById{this}),
      view_owner_(std::make_shared<ReadView>()),
      view_(view_owner_.get()) {}

PointTable::~PointTable() {
  for (PointSlot slot = 0; slot < slots_.limit(); ++slot) {
    if (nodes_[slot] != kNoNode) std::destroy_at(records_.Row(slot));
  }
}

SlotSet PointTable::Evaluate(const Filter& filter, const SlotSet& universe,
                             Cancelled cancelled) const {
  return payload_index_.Evaluate(
      filter, universe, [&](PointSlot slot) -> std::string_view { return payload(slot); },
      cancelled, [&](const Filter& test, const SlotSet& among) { return MatchIds(test, among); });
}

SlotSet PointTable::MatchIds(const Filter& test, const SlotSet& universe) const {
  std::vector<PointSlot> slots;
  SlotSet outdated;
  {
    const Ids ids = LockIds();
    for (const Term& term : test.terms) {
      if (const std::optional<PointSlot> slot = ids.Find(*DecodeId(term))) slots.push_back(*slot);
    }
    if (test.range.first < test.range.end)
      slots.assign(by_id_.lower_bound(test.range.first), by_id_.lower_bound(test.range.end));
    outdated = universe - ids.view().live;
  }
  // `by_id_` knows only the newest versions, and the universe may be from before some writes.
  for (const PointSlot slot : SlotsOf(outdated)) {
    if (test.Admits(EncodeId(id(slot)))) slots.push_back(slot);
  }
  return SlotSet(slots.size(), slots.data()) & universe;
}

uint64_t PointTable::memory_bytes() const {
  return record_bytes_ + slots_.limit() * (sizeof(Record) + sizeof(Links) + 3 * sizeof(uint32_t));
}

std::optional<PointSlot> PointTable::Find(const PointId& id) const {
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? std::nullopt : std::optional(*found);
}

PointSlot PointTable::Stage(PointId id, NodeId node, std::string payload) {
  const PointSlot slot = slots_.Allocate();
  records_.Reserve(slot + size_t{1});
  nodes_.Reserve(slot + size_t{1});
  links_.Reserve(slot + size_t{1});
  heads_.Reserve(node + size_t{1});

  payload_index_.Add(slot, payload);
  payload.shrink_to_fit();
  record_bytes_ += BytesOf(*new (records_.Row(slot)) Record{std::move(id), std::move(payload)});
  nodes_[slot] = node;
  const uint32_t head = heads_[node];
  links_[slot].next = head;
  links_[slot].previous = kEnd;
  if (head != kEnd) links_[head - 1].previous = slot + 1;
  heads_[node] = slot + 1;
  return slot;
}

void PointTable::Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
                         std::shared_ptr<const StoredVectors> stored) {
  auto next = std::make_shared<ReadView>(*view_owner_);
  for (const PointSlot slot : removed) next->live.remove(slot);
  next->live.addMany(added.size(), added.data());
  next->live.runOptimize();
  next->count += added.size() - removed.size();
  if (!added.empty() || !removed.empty()) ++next->version;
  next->stored = std::move(stored);
  {
    const std::lock_guard lock(ids_mutex_);
    for (const PointSlot slot : removed) by_id_.erase(slot);
    for (const PointSlot slot : added) by_id_.insert(by_id_.end(), slot);
    view_ = next.get();
  }
  epochs_.Defer([this, old = std::exchange(view_owner_, std::move(next)),
                 removed = std::move(removed)]() mutable {
    if (removed.empty()) return;
    for (const PointSlot slot : removed) Unlink(slot);
    epochs_.Defer([this, unlinked = std::move(removed)] {
      for (const PointSlot slot : unlinked) Free(slot);
    });
  });
}

void PointTable::Unlink(PointSlot slot) {
  payload_index_.Remove(slot, payload(slot));
  const uint32_t next = links_[slot].next;
  const uint32_t previous = links_[slot].previous;
  (previous == kEnd ? heads_[nodes_[slot]] : links_[previous - 1].next) = next;
  if (next != kEnd) links_[next - 1].previous = previous;
}

void PointTable::Free(PointSlot slot) {
  record_bytes_ -= BytesOf(records_[slot]);
  std::destroy_at(records_.Row(slot));
  nodes_[slot] = kNoNode;
  slots_.Free(slot);
}

size_t PointTable::BytesOf(const Record& record) {
  const auto* text = std::get_if<std::string>(&record.id);
  return record.payload.size() + (text != nullptr ? text->size() : 0);
}

}  // namespace svgdb
