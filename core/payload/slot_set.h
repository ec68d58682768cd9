#pragma once

#include <cstdint>
#include <roaring/roaring.hh>
#include <vector>

namespace svgdb {

// The position in memory of one version of a point.
using PointSlot = uint32_t;

// A set of point slots. Do not compare an iterator with end(): in this version of the
// library that shares state between threads. Use SlotsOf().
using SlotSet = Roaring;

// Returns the slots in ascending order.
inline std::vector<PointSlot> SlotsOf(const SlotSet& set) {
  std::vector<PointSlot> slots(set.cardinality());
  if (!slots.empty()) set.toUint32Array(slots.data());
  return slots;
}

}  // namespace svgdb
