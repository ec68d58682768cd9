// Ids and payloads, and which versions of them are visible.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "absl/container/btree_set.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/epochs.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/slot_allocator.h"
#include "core/base/slot_array.h"
#include "core/distance/vector_store.h"
#include "core/payload/payload_index.h"
#include "core/points/point_id.h"
#include "core/points/stored_vectors.h"

namespace svgdb {

// The points that exist between two writes. It never changes.
struct ReadView {
  SlotSet live;
  uint64_t count = 0;
  uint64_t version = 0;
  std::shared_ptr<const StoredVectors> stored;  // Only with vectors on disk.
};

// A slot holds one version of a point, which never changes: an update takes a new slot.
// Publish() swaps old versions for new ones in one step, so a reader sees all of a
// write or none of it.
//
// One thread writes. Readers hold a guard of `epochs`, and may use a snapshot and its
// slots until they drop the guard.
class PointTable {
 public:
  // The ids, held still. Publish() waits for it, so keep it short.
  class Ids {
   public:
    const ReadView& view() const { return table_.view(); }
    std::optional<PointSlot> Find(const PointId& id) const { return table_.Find(id); }
    // Visits the points after `id`, or all, in id order until `visit` returns false.
    void ForEachAfter(const std::optional<PointId>& id,
                      absl::FunctionRef<bool(PointSlot)> visit) const;

   private:
    friend class PointTable;
    explicit Ids(const PointTable& table) : table_(table), lock_(table.ids_mutex_) {}

    const PointTable& table_;
    std::shared_lock<FairSharedMutex> lock_;
  };

  explicit PointTable(Epochs& epochs);
  ~PointTable();

  const ReadView& view() const { return *view_; }
  Ids LockIds() const { return Ids(*this); }

  const PointId& id(PointSlot slot) const { return records_[slot].id; }
  const std::string& payload(PointSlot slot) const { return records_[slot].payload; }
  NodeId node(PointSlot slot) const { return nodes_[slot]; }

  // Calls `visit` for each version, visible or not, that has the node's vector, until
  // it returns true. Returns whether it did.
  template <typename Visit>
  bool AnyAt(NodeId node, Visit visit) const {
    for (uint32_t link = heads_[node]; link != kEnd; link = links_[link - 1].next) {
      if (visit(link - 1)) return true;
    }
    return false;
  }

  // What AnyAt() and id() will read, in two steps since the second needs the first.
  void PrefetchNode(NodeId node) const { heads_.Prefetch(node); }
  void PrefetchPointAt(NodeId node) const {
    if (const uint32_t link = heads_[node]; link != kEnd) {
      links_.Prefetch(link - 1);
      records_.Prefetch(link - 1);
    }
  }

  // The points of `universe`, a part of a snapshot, that match.
  SlotSet Evaluate(const Filter& filter, const SlotSet& universe,
                   Cancelled cancelled = NeverCancelled) const;
  const PayloadIndex& payload_index() const { return payload_index_; }

  // Of the payloads and string ids.
  uint64_t variable_bytes() const { return record_bytes_; }
  uint64_t memory_bytes() const;

  // The rest is for the writer.

  std::optional<PointSlot> Find(const PointId& id) const;

  // Adds an invisible version. A node must be staged before a walk can reach it.
  PointSlot Stage(PointId id, NodeId node, std::string payload);

  // `removed` must include the visible version of every id in `added` that has one.
  void Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
               std::shared_ptr<const StoredVectors> stored);

 private:
  struct Record {
    PointId id;
    std::string payload;
  };

  // The versions at a node form a list. A link is a slot plus one, so that zeroed memory
  // is an empty list.
  static constexpr uint32_t kEnd = 0;
  struct Links {
    std::atomic<uint32_t> next;
    uint32_t previous;
  };

  struct ById {
    using is_transparent = void;
    const PointId& Of(PointSlot slot) const { return table->id(slot); }
    // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): used within one expression.
    const PointId& Of(const PointId& id) const { return id; }
    bool operator()(const auto& a, const auto& b) const { return Of(a) < Of(b); }
    // A term, unlike an id, can also stand between two ids.
    bool operator()(PointSlot slot, const Term& term) const { return EncodeId(Of(slot)) < term; }
    bool operator()(const Term& term, PointSlot slot) const { return term < EncodeId(Of(slot)); }
    const PointTable* table;
  };

  SlotSet MatchIds(const Filter& test, const SlotSet& universe) const;

  // Called once no reader can see the version; Free() once none can be passing over it.
  void Unlink(PointSlot slot);
  void Free(PointSlot slot);
  static size_t BytesOf(const Record& record);

  Epochs& epochs_;
  SlotAllocator slots_;
  SlotArray<Record> records_;
  SlotArray<NodeId> nodes_;
  SlotArray<Links> links_;
  SlotArray<std::atomic<uint32_t>> heads_;  // By node.
  PayloadIndex payload_index_;
  std::atomic<uint64_t> record_bytes_ = 0;

  // Keeps `by_id_` and `snapshot_` in step for readers that need both.
  mutable FairSharedMutex ids_mutex_;
  absl::btree_set<PointSlot, ById> by_id_;
  std::shared_ptr<const ReadView> view_owner_;
  std::atomic<const ReadView*> view_;
};

}  // namespace svgdb
