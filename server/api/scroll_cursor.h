// The cursor of a scroll. It keeps the scroll on the collection of its first page, even if an alias
// is switched or the name is reused meanwhile.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/points/point_id.h"

namespace svgdb::api {

struct ScrollCursor {
  // The collection that the last page came from. Its number is never reused, although its name may
  // be. Both are unset on the first page, and in the cursors that nodes pass to each other.
  uint64_t collection_number = 0;
  std::string collection_name{};
  // The name or alias that the client gave for the last page.
  std::string asked_for{};
  // The id of the last point so far.
  std::optional<PointId> after{};
};

// `cursor.after` must be set.
std::string EncodeCursor(const ScrollCursor& cursor);

// Also takes the empty string, for the first page, and a bare id from EncodeId().
absl::StatusOr<ScrollCursor> DecodeCursor(std::string_view bytes);

}  // namespace svgdb::api
