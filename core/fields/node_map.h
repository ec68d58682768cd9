// Maps the versions of points to the graph nodes that hold their vectors, and back.
#pragma once

#include <atomic>
#include <cstdint>

#include "core/base/slot_array.h"
#include "core/distance/candidate.h"
#include "core/payload/slot_set.h"

namespace svgdb {

// A slot has one node, and a node has a slot for each version of a point with that vector.
//
// One thread writes, and readers take no lock.
class NodeMap {
 public:
  static constexpr size_t kBytesPerSlot = 4 * sizeof(uint32_t);

  NodeId NodeOf(PointSlot slot) const { return nodes_[slot]; }

  // Calls `visit` for each slot at the node, whether or not a read view shows it, until `visit`
  // returns true. Returns whether it did.
  template <typename Visit>
  bool AnyAt(NodeId node, Visit visit) const {
    for (uint32_t link = heads_[node]; link != kEnd; link = links_[link - 1].next) {
      if (visit(link - 1)) return true;
    }
    return false;
  }

  // These start to load what AnyAt() will read. They are two steps, because the second reads what
  // the first loads. The second passes the node's first slot, if it has one, to `prefetch`.
  void PrefetchNode(NodeId node) const { heads_.Prefetch(node); }
  template <typename Prefetch>
  void PrefetchFirstSlot(NodeId node, Prefetch prefetch) const {
    if (const uint32_t link = heads_[node]; link != kEnd) {
      links_.Prefetch(link - 1);
      prefetch(link - 1);
    }
  }

  // A node must get its first slot before a search can reach it.
  void Add(PointSlot slot, NodeId node);
  // A reader may still be passing over the slot, so the slot must not be added again before the
  // present readers have left.
  void Remove(PointSlot slot);

 private:
  // The slots at a node form a linked list. A link is a slot plus one, so that zeroed memory is an
  // empty list.
  static constexpr uint32_t kEnd = 0;
  struct Links {
    std::atomic<uint32_t> next;
    uint32_t previous;
  };

  SlotArray<NodeId> nodes_;                 // By slot.
  SlotArray<Links> links_;                  // By slot.
  SlotArray<std::atomic<uint32_t>> heads_;  // By node.
};

}  // namespace svgdb
