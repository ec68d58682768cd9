// The order of points by a payload field, which OrderBy in service.proto describes.
#pragma once

#include <cstddef>
#include <string>

#include "core/payload/term.h"

namespace svgdb {

// A shorter string is ordered as a string even if it reads as a time, because a field of codes such
// as "20250301" and "20250399" would otherwise fall into two parts.
inline constexpr size_t kMinOrderedTimeBytes = 10;

// The parts of the order, first to last.
enum class OrderPart { kNumbers, kTimes, kStrings, kNoValue };

// `term` must have come from OrderBy::TermFor().
OrderPart PartOf(const Term& term);

// Without a field, all points are tied.
struct OrderBy {
  bool operator==(const OrderBy&) const = default;

  // The term by which the payload is ordered. It is empty if the payload has no value to order by.
  Term TermFor(const Json& payload) const;
  bool Precedes(const Term& a, const Term& b) const;

  std::string field{};
  bool descending = false;
};

}  // namespace svgdb
