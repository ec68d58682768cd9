// The cursor of a scroll. It keeps the scroll on the collection of its first page, even if an alias
// is switched or the name is reused meanwhile.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/points/ordering.h"

namespace svgdb::api {

struct ScrollCursor {
  // The collection that the last page came from. Its number is never reused, although its name may
  // be. Both are unset on the first page, and in the cursors that nodes pass to each other.
  uint64_t collection_number = 0;
  std::string collection_name{};
  // The name or alias that the client gave for the last page.
  std::string asked_for{};
  // The last point so far.
  std::optional<OrderPosition> after{};
};

// A bare cursor says only where a page ended. For the order of ids, it is the encoded id.
std::string EncodeBareCursor(const OrderBy& order, const OrderPosition& last);

// Returns what must precede a bare cursor to make it one for a client. It ignores `cursor.after`.
std::string EncodeCursorHead(const ScrollCursor& cursor);

// Also takes the empty string, for the first page, and a bare cursor. It refuses a cursor that was
// made for another order.
absl::StatusOr<ScrollCursor> DecodeCursor(std::string_view bytes, const OrderBy& order);

}  // namespace svgdb::api
