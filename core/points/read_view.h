// What one read sees of a collection.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/payload/slot_set.h"
#include "core/points/node_sets.h"
#include "core/points/stored_vectors.h"

namespace svgdb {

class LearnedCode;
struct TextIndex;

// Where a read finds the values of the fields. A read view keeps these alive, so a later view can
// name others while searches still use the old ones.
struct FieldSources {
  struct Dense {
    // Null if the field has no learned code, so that searches start on its SQ8 code.
    std::shared_ptr<const LearnedCode> code;
    // The nodes of the view's points are below this.
    uint32_t node_limit;
  };

  // Indexed by FieldId.
  std::vector<Dense> dense{};
  // The text fields whose indexes are whole.
  std::vector<std::shared_ptr<const TextIndex>> text{};
  // Null unless a field keeps its vectors on disk.
  std::shared_ptr<const StoredVectors> stored{};
};

// The points that exist between two writes. A read view never changes once it is published.
struct ReadView {
  SlotSet live;
  uint64_t count = 0;
  // Rises with every write that adds or removes a version of a point.
  uint64_t version = 0;
  FieldSources sources;
  NodeSets live_nodes;
};

// The points that a search may return: all of a read view, or a part of it.
struct Scope {
  static Scope Of(const ReadView& view) { return {view, view.live, view.count, &view.live_nodes}; }
  Scope NarrowedTo(const SlotSet& part, const NodeSets* part_nodes = nullptr) const {
    return {view, part, part.cardinality(), part_nodes};
  }

  const ReadView& view;
  const SlotSet& slots;
  uint64_t count;
  // If this is null, a search that needs the nodes as a bitmap makes its own.
  const NodeSets* nodes;
};

}  // namespace svgdb
