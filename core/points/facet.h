// Counts the points that have each value of a payload field.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "core/base/cancelled.h"
#include "core/points/point_table.h"

namespace svgdb {

struct ValueCount {
  // The value, from TermOf().
  Term term;
  uint64_t count = 0;
};

// Returns the `limit` commonest values among these points, which must be part of a read view.
// Equal counts are in the order of the values' index keys. The result means nothing if `cancelled`
// returned true.
std::vector<ValueCount> CommonestValues(const PointTable& points, const std::string& field,
                                        const SlotSet& among, size_t limit,
                                        Cancelled cancelled = NeverCancelled);

// Adds up the counts of equal values, and keeps the commonest as CommonestValues() would.
std::vector<ValueCount> SumCounts(std::vector<ValueCount> counts, size_t limit);

}  // namespace svgdb
