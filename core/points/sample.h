// Draws a random sample of points.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/payload/slot_set.h"

namespace svgdb {

// Cuts the slots into `count` runs of equal length, and draws one from each. Returns all of them if
// there are fewer. The time depends on `count`, and hardly on the number of slots.
std::vector<PointSlot> SampleSlots(const SlotSet& slots, size_t count, uint64_t seed);

}  // namespace svgdb
