// Keeps the points that filters have matched, for the searches that follow.
#pragma once

#include <cstdint>
#include <list>
#include <memory>

#include "absl/container/inlined_vector.h"
#include "core/base/mutex.h"
#include "core/payload/filter.h"
#include "core/points/point_table.h"

namespace svgdb {

using FieldIds = absl::InlinedVector<FieldId, 2>;

// The points that a filter matches, in the read views of one version.
struct Matches {
  Scope Within(const FieldView& view) const { return {view, slots, count, &nodes}; }

  SlotSet slots;
  uint64_t count;
  uint64_t version;
  NodeSets nodes{};
};

// Most filters name a tenant or a category, and come again and again. This keeps the matches of the
// latest few, until the collection changes. Thread-safe.
class MatchCache {
 public:
  explicit MatchCache(const PointTable& points) : points_(points) {}

  // Returns the points that match, have all the `required` vectors and are not `hidden`. The result
  // means nothing if `cancelled` returned true.
  std::shared_ptr<const Matches> Find(const Filter& filter, const ReadView& view,
                                      Cancelled cancelled, const FieldIds& required = {},
                                      const SlotSet& hidden = {});

 private:
  struct Entry {
    Filter filter;
    FieldIds required;
    SlotSet hidden;
    std::shared_ptr<const Matches> matches;
  };

  const PointTable& points_;
  Mutex mutex_;
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);  // The last used is first.
};

}  // namespace svgdb
