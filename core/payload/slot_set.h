#pragma once

#include <cstdint>
#include <roaring/roaring.hh>
#include <vector>

namespace svgdb {

// The place of one version of a point in memory.
using PointSlot = uint32_t;

// A set of point slots. Do not compare an iterator with end(): in this version of the
// library that shares state between threads. Use SlotsOf().
using SlotSet = Roaring;

// Ascending.
inline std::vector<PointSlot> SlotsOf(const SlotSet& set) {
  std::vector<PointSlot> slots(set.cardinality());
  if (!slots.empty()) set.toUint32Array(slots.data());
  return slots;
}

}  // namespace svgdb
