// What one read sees of a collection.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/payload/slot_set.h"
#include "core/points/stored_vectors.h"

namespace svgdb {

class Code;

// Where a read finds the values of the fields. A read view keeps these alive, so a later view can
// name others while searches still use the old ones.
struct FieldSources {
  // The code on which each field's graph searches start, indexed by FieldId.
  std::vector<std::shared_ptr<const Code>> codes{};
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
};

// The points that a search may return: all of a read view, or a part of it.
struct Scope {
  static Scope Of(const ReadView& view) { return {view, view.live, view.count}; }
  Scope NarrowedTo(const SlotSet& part) const { return {view, part, part.cardinality()}; }

  const ReadView& view;
  const SlotSet& slots;
  uint64_t count;
};

}  // namespace svgdb
