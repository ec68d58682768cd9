// Lists points in the order of their ids or of a payload field, a page at a time.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "core/base/cancelled.h"
#include "core/payload/order_by.h"
#include "core/points/point_table.h"

namespace svgdb {

// Where a point stands in an order.
struct OrderPosition {
  PointId id;
  // The result of OrderBy::TermFor().
  Term term{};
};

inline bool Precedes(const OrderBy& order, const OrderPosition& a, const OrderPosition& b) {
  return a.term != b.term ? order.Precedes(a.term, b.term) : a.id < b.id;
}

// Returns in order the first `count` points of `among` that come after `after`. `among` must be
// part of `view`. The result means nothing if `cancelled` returned true.
std::vector<PointSlot> FirstInOrder(const PointTable& points, const ReadView& view,
                                    const SlotSet& among, const OrderBy& order,
                                    const std::optional<OrderPosition>& after, size_t count,
                                    Cancelled cancelled = NeverCancelled);

}  // namespace svgdb
