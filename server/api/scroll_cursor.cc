#include "server/api/scroll_cursor.h"

#include "core/base/bytes.h"

namespace svgdb::api {
namespace {

// A cursor is this tag, the collection's number and name, the name that the client asked for, and
// the encoded id. A bare id, which earlier releases gave out, starts with another byte.
constexpr char kCursorTag = 'c';

void AppendName(std::string& bytes, const std::string& name) {
  AppendLittleEndian<uint8_t>(bytes, name.size());
  bytes += name;
}

bool ConsumeName(std::string_view& bytes, std::string& name) {
  uint8_t size = 0;
  std::string_view taken;
  if (!ConsumeLittleEndian(bytes, size) || !ConsumeBytes(bytes, size, taken)) return false;
  name = taken;
  return true;
}

absl::Status MalformedCursor() {
  return absl::InvalidArgumentError(
      "cursor is not one that Scroll returned; pass next_cursor unchanged, or nothing to start");
}

}  // namespace

std::string EncodeCursor(const ScrollCursor& cursor) {
  std::string bytes(1, kCursorTag);
  AppendLittleEndian(bytes, cursor.collection_number);
  AppendName(bytes, cursor.collection_name);
  AppendName(bytes, cursor.asked_for);
  AppendEncodedId(bytes, *cursor.after);
  return bytes;
}

absl::StatusOr<ScrollCursor> DecodeCursor(std::string_view bytes) {
  ScrollCursor cursor;
  if (bytes.empty()) return cursor;
  if (bytes.starts_with(kCursorTag)) {
    bytes.remove_prefix(1);
    if (!ConsumeLittleEndian(bytes, cursor.collection_number) ||
        !ConsumeName(bytes, cursor.collection_name) || !ConsumeName(bytes, cursor.asked_for)) {
      return MalformedCursor();
    }
  }
  cursor.after = DecodeId(bytes);
  if (!cursor.after.has_value()) return MalformedCursor();
  return cursor;
}

}  // namespace svgdb::api
