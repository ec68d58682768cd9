#include "server/api/scroll_cursor.h"

#include <optional>
#include <string_view>

#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

// A cursor is this tag, the collection's number and name, the name that the client asked for, and
// the position. A bare position, which earlier releases gave out, starts with another byte.
constexpr char kCursorTag = 'c';

struct Cursor {
  ScrolledCollection collection;
  std::string asked_for;
  std::string position;
};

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

std::string EncodeCursor(const Cursor& cursor) {
  std::string bytes(1, kCursorTag);
  AppendLittleEndian(bytes, cursor.collection.number);
  AppendName(bytes, cursor.collection.name);
  AppendName(bytes, cursor.asked_for);
  return bytes + cursor.position;
}

absl::StatusOr<Cursor> DecodeCursor(std::string_view bytes) {
  Cursor cursor;
  if (bytes.starts_with(kCursorTag)) {
    bytes.remove_prefix(1);
    if (!ConsumeLittleEndian(bytes, cursor.collection.number) ||
        !ConsumeName(bytes, cursor.collection.name) || !ConsumeName(bytes, cursor.asked_for) ||
        bytes.empty()) {
      return MalformedCursor();
    }
  }
  cursor.position = bytes;
  return cursor;
}

}  // namespace

absl::Status ScrollOneCollection(const v1::ScrollRequest& request, v1::ScrollResponse& response,
                                 PageReader read_page) {
  SVGDB_ASSIGN_OR_RETURN(const Cursor cursor, DecodeCursor(request.cursor()));
  const std::string& name = request.collection();
  // A client that names another collection on purpose goes on there, from the same id.
  const bool stays = !name.empty() && (name == cursor.asked_for || name == cursor.collection.name);
  v1::ScrollRequest page = request;
  page.set_cursor(cursor.position);
  if (stays) page.set_collection(cursor.collection.name);

  const absl::StatusOr<ScrolledCollection> read = read_page(page);
  const bool is_gone =
      read.ok() ? read->number != cursor.collection.number : absl::IsNotFound(read.status());
  if (stays && is_gone) {
    return absl::NotFoundError(absl::StrFormat(
        "collection %s was dropped during this scroll; start again without a cursor",
        Quote(cursor.collection.name)));
  }
  SVGDB_RETURN_IF_ERROR(read.status());
  if (!response.next_cursor().empty())
    response.set_next_cursor(EncodeCursor({*read, name, response.next_cursor()}));
  return absl::OkStatus();
}

absl::Status MalformedCursor() {
  return absl::InvalidArgumentError(
      "cursor is not one that Scroll returned; pass next_cursor unchanged, or nothing to start");
}

}  // namespace svgdb
