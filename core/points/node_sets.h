// The nodes that a set of points has in each field.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"
#include "core/points/schema.h"

namespace svgdb {

// Node n is bit n % 64 of word n / 64.
using NodeBits = std::vector<uint64_t>;

// Keeps the bitmaps that searches have made of one set of points, for the searches that follow.
// Thread-safe.
class NodeSets {
 public:
  NodeSets() = default;
  // A copy is empty, since it goes with another set of points.
  NodeSets(const NodeSets& /*other*/) {}
  NodeSets& operator=(const NodeSets&) = delete;

  // Returns the field's bitmap. If there is none yet, it returns null until searches have spent the
  // `price` of making one on doing without, and `rent` is what this search would spend.
  const NodeBits* Find(FieldId field, double rent, double price,
                       absl::FunctionRef<NodeBits()> make) const {
    const MutexLock lock(mutex_);
    Entry& entry = entries_[field];
    entry.spent += rent;
    if (entry.bits.empty() && entry.spent >= price) entry.bits = make();
    return entry.bits.empty() ? nullptr : &entry.bits;
  }

 private:
  struct Entry {
    NodeBits bits;
    double spent = 0;
  };

  mutable Mutex mutex_;
  mutable std::map<FieldId, Entry> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
