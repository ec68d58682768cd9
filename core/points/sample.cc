#include "core/points/sample.h"

#include <random>

namespace svgdb {

std::vector<PointSlot> SampleSlots(const SlotSet& slots, size_t count, uint64_t seed) {
  const uint64_t size = slots.cardinality();
  if (size <= count) return SlotsOf(slots);
  std::mt19937_64 random(seed);
  std::vector<PointSlot> sample(count);
  // The runs start at a random place and wrap around, so that no slot is always in a shorter one.
  const uint64_t start = random() % size;
  for (size_t run = 0; run < count; ++run) {
    const uint64_t first = run * size / count;
    const uint64_t length = (run + 1) * size / count - first;
    slots.select((start + first + random() % length) % size, &sample[run]);
  }
  return sample;
}

}  // namespace svgdb
