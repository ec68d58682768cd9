// How large points are in a reply, and the limit on the size of a reply.
#pragma once

#include <cstddef>

#include "absl/status/status.h"
#include "server/api/results.h"

namespace svgdb::api {

inline constexpr size_t kMaxReplyBytes = size_t{512} << 20;

// ResourceExhausted, for a reply that has passed kMaxReplyBytes.
absl::Status ReplyTooLarge();

// The exact size of the point as a svgdb.v1.Point on the wire. A scroll's `max_bytes` counts this.
size_t WireBytes(const Point& point);

// About the memory that the point takes in a reply, which is never less than WireBytes().
size_t MemoryBytes(const Point& point);

}  // namespace svgdb::api
