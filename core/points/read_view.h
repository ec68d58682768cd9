// What one read sees of a collection.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/payload/slot_set.h"
#include "core/points/node_sets.h"
#include "core/points/stored_vectors.h"

namespace svgdb {

class FieldIndex;
class LearnedCode;
class LiveSegment;
struct TextIndex;

// The points of a read view that have a vector in one field, and where a read finds those vectors.
// The view keeps these sources alive, so a later view can name others while searches still use the
// old ones.
struct FieldView {
  FieldId id = kDefaultField;
  // Null in the empty view that stands for a field which is not there.
  const FieldIndex* index = nullptr;
  SlotSet live{};
  uint64_t count = 0;
  // Rises with every write that changes `live`.
  uint64_t version = 0;
  // Null unless some field of the collection keeps its vectors on disk.
  std::shared_ptr<const StoredVectors> stored{};

  // The learned code of a dense field. Without one, searches start on its SQ8 code.
  std::shared_ptr<const LearnedCode> code{};
  // The graph nodes of the points are below this.
  uint32_t node_limit = 0;
  NodeSets live_nodes{};

  // The posting lists of a sparse field.
  std::vector<std::shared_ptr<const LiveSegment>> segments{};
};

struct FieldSources {
  std::vector<FieldView> vectors{};
  // The text fields whose indexes are whole.
  std::vector<std::shared_ptr<const TextIndex>> text{};
};

// The points that exist between two writes. A read view never changes once it is published.
struct ReadView {
  // No point has a field that was dropped before this view, or added after it.
  const FieldView& field(FieldId id) const {
    for (const FieldView& each : sources.vectors) {
      if (each.id == id) return each;
    }
    static const FieldView kAbsent;
    return kAbsent;
  }

  SlotSet live{};
  uint64_t count = 0;
  // Rises with every write that adds or removes a version of a point, and when the fields change.
  uint64_t version = 0;
  FieldSources sources{};
};

// The points that a search of one field may return: all that have the field, or some of them.
struct Scope {
  static Scope Of(const FieldView& view) { return {view, view.live, view.count, &view.live_nodes}; }
  Scope NarrowedTo(const SlotSet& part, const NodeSets* part_nodes = nullptr) const {
    return {view, part, part.cardinality(), part_nodes};
  }

  const FieldView& view;
  const SlotSet& slots;
  uint64_t count;
  // If this is null, a search that needs the nodes as a bitmap makes its own.
  const NodeSets* nodes;
};

}  // namespace svgdb
