#include "server/api/scroll_cursor.h"

#include "core/base/bytes.h"
#include "core/base/sized_text.h"

namespace svgdb::api {
namespace {

// A cursor's head is this tag, the collection's number and name, and the name that the client asked
// for. An encoded id, which earlier releases gave out by itself, starts with neither tag.
constexpr char kCursorTag = 'c';
// In the order of a field, the id follows this tag, the direction, the field and the term.
constexpr char kOrderTag = 'o';

bool ConsumeTag(std::string_view& bytes, char tag) {
  if (!bytes.starts_with(tag)) return false;
  bytes.remove_prefix(1);
  return true;
}

bool IsOrderTerm(const Term& term) {
  return PartOf(term) != OrderPart::kStrings || StringTerms().Contains(term);
}

absl::Status MalformedCursor() {
  return absl::InvalidArgumentError(
      "cursor is not one that Scroll returned; pass next_cursor unchanged, or nothing to start");
}

}  // namespace

std::string EncodeBareCursor(const OrderBy& order, const OrderPosition& last) {
  std::string bytes;
  if (!order.field.empty()) {
    bytes = {kOrderTag, static_cast<char>(order.descending)};
    AppendSized<uint16_t>(bytes, order.field);
    AppendSized<uint32_t>(bytes, last.term);
  }
  AppendEncodedId(bytes, last.id);
  return bytes;
}

std::string EncodeCursorHead(const ScrollCursor& cursor) {
  std::string bytes(1, kCursorTag);
  AppendLittleEndian(bytes, cursor.collection_number);
  AppendSized<uint8_t>(bytes, cursor.collection_name);
  AppendSized<uint8_t>(bytes, cursor.asked_for);
  return bytes;
}

absl::StatusOr<ScrollCursor> DecodeCursor(std::string_view bytes, const OrderBy& order) {
  ScrollCursor cursor;
  if (bytes.empty()) return cursor;
  if (ConsumeTag(bytes, kCursorTag) && !(ConsumeLittleEndian(bytes, cursor.collection_number) &&
                                         ConsumeSized<uint8_t>(bytes, cursor.collection_name) &&
                                         ConsumeSized<uint8_t>(bytes, cursor.asked_for)))
    return MalformedCursor();
  OrderBy own;
  uint8_t direction = 0;
  Term term;
  if (ConsumeTag(bytes, kOrderTag) &&
      !(ConsumeLittleEndian(bytes, direction) && ConsumeSized<uint16_t>(bytes, own.field) &&
        ConsumeSized<uint32_t>(bytes, term) && IsOrderTerm(term)))
    return MalformedCursor();
  own.descending = direction != 0;
  std::optional<PointId> id = DecodeId(bytes);
  if (!id.has_value()) return MalformedCursor();
  if (own != order) {
    return absl::InvalidArgumentError(
        "cursor is from a scroll in another order; give the same order_by for every page");
  }
  cursor.after = {*std::move(id), std::move(term)};
  return cursor;
}

}  // namespace svgdb::api
