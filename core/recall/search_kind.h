// Sorts searches into kinds, each of which is calibrated by itself.
#pragma once

#include <cstdint>
#include <optional>

#include "core/payload/filter.h"
#include "core/search/grouping.h"

namespace svgdb {

// What the queries of one call have in common. It borrows from the caller.
struct SearchShape {
  SearchOptions options;
  const Filter& filter;
  const std::optional<GroupBy>& group_by;
  // See SearchKind::client.
  uint32_t client = 0;
};

// Everything that is known before a search starts and that bears on its recall. A band is a range
// of values that behave alike.
struct SearchKind {
  // `scope` holds the points that the filter matches.
  static SearchKind Of(const SearchShape& shape, const Scope& scope, bool by_id);

  // Whether the search is like those that stored points are measured with.
  bool IsPlain() const { return selectivity_band == 0 && group_size_band == 0; }

  auto operator<=>(const SearchKind&) const = default;

  // A hash of the payload fields that the search filters and groups on. A filter on a topic behaves
  // unlike one on an owner or a date, even if both match as many points.
  uint32_t fields = 0;
  uint8_t k_band = 0;
  // 0 if the search is not grouped.
  uint8_t group_size_band = 0;
  // 0 if all points match.
  uint8_t selectivity_band = 0;
  bool by_id : 1 = false;
  bool has_max_distance : 1 = false;
  uint8_t unused : 6 = 0;
  // A hash of the caller's read-only key, or 0 for a caller that may write. Whatever one such
  // client asks, it cannot lower the effort that the others get.
  uint32_t client = 0;
};

// A hash of all that a query's answer depends on, apart from its vector and the data.
uint64_t HashOf(const SearchShape& shape);

}  // namespace svgdb
