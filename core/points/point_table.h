// Ids and payloads, and which versions of them are visible.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "absl/container/btree_set.h"
#include "absl/functional/function_ref.h"
#include "core/base/epochs.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/slot_allocator.h"
#include "core/base/slot_array.h"
#include "core/payload/expiry.h"
#include "core/payload/payload_index.h"
#include "core/points/point_id.h"
#include "core/points/read_view.h"

namespace svgdb {

// A slot holds one version of a point, which never changes: an update takes a new slot.
// Publish() swaps old versions for new ones in one step, so a reader sees all of a
// write or none of it.
//
// One thread writes. A reader holds a guard from Read(), and may use a read view and its slots
// until it drops the guard.
class PointTable {
 public:
  // Looks points up by id, in the newest read view. Publish() waits while this object exists, so
  // keep it briefly.
  class Ids {
   public:
    const ReadView& view() const { return table_.view(); }
    std::optional<PointSlot> Find(const PointId& id) const;
    // Visits the points after `id`, or all, in id order until `visit` returns false.
    void ForEachAfter(const std::optional<PointId>& id,
                      absl::FunctionRef<bool(PointSlot)> visit) const;

   private:
    friend class PointTable;
    explicit Ids(const PointTable& table) : table_(table), lock_(table.ids_mutex_) {}

    // The points whose encoded ids lie in `range`.
    std::vector<PointSlot> InRange(const TermRange& range) const;

    const PointTable& table_;
    std::shared_lock<FairSharedMutex> lock_;
  };

  // Is called once no reader's view shows the removed versions. Their slots are reused only after
  // every reader that is active during the call has left.
  using OnUnseen = std::function<void()>;

  explicit PointTable(Epochs& epochs);
  ~PointTable();

  Epochs::Guard Read() const { return Epochs::Guard(epochs_); }
  // The newest read view.
  const ReadView& view() const { return *view_; }
  Ids LockIds() const { return Ids(*this); }
  // The slot of the point's newest version. The caller must not hold an Ids.
  std::optional<PointSlot> Find(const PointId& id) const { return LockIds().Find(id); }

  const PointId& id(PointSlot slot) const { return records_[slot].id; }
  const std::string& payload(PointSlot slot) const { return records_[slot].payload; }
  // Starts to load what id() will read.
  void Prefetch(PointSlot slot) const { records_.Prefetch(slot); }

  // Returns the points of `universe` that match. `universe` must be part of `view`.
  SlotSet Evaluate(const Filter& filter, const ReadView& view, const SlotSet& universe,
                   Cancelled cancelled = NeverCancelled) const;
  SlotSet Evaluate(const Filter& filter, const ReadView& view,
                   Cancelled cancelled = NeverCancelled) const {
    return Evaluate(filter, view, view.live, cancelled);
  }
  // For a filter that does not ask which vectors a point has, and a part of any read view.
  SlotSet Evaluate(const Filter& filter, const SlotSet& universe,
                   Cancelled cancelled = NeverCancelled) const {
    return Evaluate(filter, view(), universe, cancelled);
  }
  // Returns the points of `view` that have expired.
  SlotSet Expired(const Expiry& expiry, const ReadView& view) const {
    return expiry.is_on() ? Evaluate(expiry.Expired(), view) : SlotSet();
  }
  const PayloadIndex& payload_index() const { return payload_index_; }

  // Every slot ever used is below this.
  PointSlot slot_limit() const { return slots_.limit(); }
  // The bytes of the payloads and string ids.
  uint64_t variable_bytes() const { return record_bytes_; }
  uint64_t memory_bytes() const;

  // The remaining functions are for the writer.

  // Adds a version that no read view shows yet.
  PointSlot Stage(PointId id, std::string payload);
  // Does the same with the keys of the payload, which another thread may have computed.
  PointSlot Stage(PointId id, std::string payload, const PayloadIndex::Keys& keys);

  // Makes a new read view. `removed` must include the visible version of every id in `added` that
  // has one.
  void Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
               FieldSources sources, OnUnseen on_unseen);

 private:
  struct Record {
    PointId id;
    std::string payload;
  };

  struct ById {
    using is_transparent = void;
    const PointId& Of(PointSlot slot) const { return table->id(slot); }
    // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): used within one expression.
    const PointId& Of(const PointId& id) const { return id; }
    bool operator()(const auto& a, const auto& b) const { return Of(a) < Of(b); }
    // The bound of a range is a term, which need not be the encoding of any id.
    bool operator()(PointSlot slot, const Term& term) const { return EncodeId(Of(slot)) < term; }
    bool operator()(const Term& term, PointSlot slot) const { return term < EncodeId(Of(slot)); }
    const PointTable* table;
  };

  SlotSet MatchIds(const Filter& test, const SlotSet& universe) const;
  SlotSet MatchWords(const Filter& test, const SlotSet& universe, Cancelled cancelled) const;

  void Free(PointSlot slot);
  static size_t BytesOf(const Record& record);

  Epochs& epochs_;
  SlotAllocator slots_;
  SlotArray<Record> records_;
  PayloadIndex payload_index_;
  std::atomic<uint64_t> record_bytes_ = 0;

  // `view_` changes under this mutex too, so a reader that holds it finds both in step.
  mutable FairSharedMutex ids_mutex_;
  absl::btree_set<PointSlot, ById> by_id_ ABSL_GUARDED_BY(ids_mutex_);
  std::shared_ptr<const ReadView> view_owner_;
  std::atomic<const ReadView*> view_;
};

}  // namespace svgdb
