// Reads the instant that a string stands for.
#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <optional>
#include <string_view>

namespace svgdb {

struct Instant {
  int64_t seconds = 0;  // Since 1970 began in UTC.
  uint32_t nanoseconds = 0;

  auto operator<=>(const Instant&) const = default;
};

using WallTime = std::chrono::sys_time<std::chrono::nanoseconds>;

inline Instant InstantOf(WallTime time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  return {seconds.time_since_epoch().count(), static_cast<uint32_t>((time - seconds).count())};
}

// Accepts the ISO 8601 and RFC 3339 spellings that docs/api.md lists. A date alone means its
// midnight, and a time without a zone is in UTC. Digits past the nanosecond are dropped.
//
// Every stored string is passed to this function, so it rejects other text within a few bytes.
// Replicas must agree on which points a filter selects, so accepting a new spelling changes the
// cluster's format.
std::optional<Instant> ParseInstant(std::string_view text);

}  // namespace svgdb
