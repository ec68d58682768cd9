// Tells which points have expired.
#pragma once

#include <string>
#include <string_view>

#include "core/payload/filter.h"
#include "core/payload/instant.h"

namespace svgdb {

// A point has expired if any time in the field is at or before `now`. Without a field, none has.
struct Expiry {
  bool is_on() const { return !field.empty(); }

  // The filter that matches the expired points. Expiry must be on.
  Filter Expired() const {
    return Filter::InRange(field, TermsBelow(TermOf(InstantOf(now)), /*inclusive=*/true),
                           Filter::Subject::kTime);
  }

  // Whether the point with this encoded payload has expired.
  bool HasPassed(std::string_view payload) const {
    if (!is_on()) return false;
    bool has_passed = false;
    ForEachStringAt(payload, field, [&](std::string_view text) {
      const std::optional<Instant> time = ParseInstant(text);
      has_passed |= time.has_value() && *time <= InstantOf(now);
    });
    return has_passed;
  }

  std::string field{};
  WallTime now{};
};

}  // namespace svgdb
