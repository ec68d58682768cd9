#include "server/api/reads.h"

#include <string>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/scroll_cursor.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

constexpr uint32_t kMaxPageBytes = 64 << 20;

}  // namespace

absl::Status CheckPage(const v1::ScrollRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckRange("max_bytes", PageBytes(request), kMaxPageBytes));
  return CheckRange("limit", PagePoints(request), kMaxPagePoints);
}

absl::Status Read(const Reader& reader, const v1::GetRequest& request, v1::GetResponse& response,
                  const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids, DecodeIds("ids", request.ids()));
  ReplyEncoder encoder(request.has_projection() ? request.projection() : ReplyEncoder::Everything(),
                       context);
  SVGDB_RETURN_IF_ERROR(encoder.Validate());
  return reader.Get(
      ids, [&](const PointView& point) { return encoder.Encode(point, *response.add_points()); });
}

absl::Status Read(const Reader& reader, const v1::CountRequest& request,
                  v1::CountResponse& response, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const Filter filter, DecodeFilter(request.filter()));
  response.set_count(reader.Count(filter, context.cancelled));
  return context.CheckWaiting();
}

// Here a cursor is the last id of a page, encoded. ScrollOneCollection() adds the rest.
absl::Status Read(const Reader& reader, const v1::ScrollRequest& request,
                  v1::ScrollResponse& response, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const Filter filter, DecodeFilter(request.filter()));
  const std::optional<PointId> after = DecodeId(request.cursor());
  if (!after.has_value() && !request.cursor().empty()) return MalformedCursor();
  const uint32_t max_bytes = PageBytes(request);
  SVGDB_RETURN_IF_ERROR(CheckPage(request));
  ReplyEncoder encoder(request.has_projection() ? request.projection() : ReplyEncoder::Everything(),
                       context);
  SVGDB_RETURN_IF_ERROR(encoder.Validate());

  size_t bytes = 0;
  std::string cursor;
  absl::Status failure;
  const auto take = [&](const PointView& point) {
    v1::Point encoded;
    failure = encoder.Encode(point, encoded);
    if (!failure.ok()) return false;
    bytes += encoded.ByteSizeLong();
    if (bytes > max_bytes && !response.points().empty()) return false;
    *response.add_points() = std::move(encoded);
    cursor.clear();
    AppendEncodedId(cursor, point.id());
    return true;
  };
  SVGDB_ASSIGN_OR_RETURN(
      const bool more, reader.Scroll(filter, after, PagePoints(request), take, context.cancelled));
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  // A later point that fails ends this page, and fails the next.
  if (response.points().empty()) SVGDB_RETURN_IF_ERROR(failure);
  if (more) response.set_next_cursor(cursor);
  return absl::OkStatus();
}

absl::Status Read(const Reader& reader, const v1::SearchRequest& request,
                  v1::SearchResponse& response, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(SearchSpec search, Decode(request));
  ReplyEncoder encoder(request.projection(), context);
  SVGDB_RETURN_IF_ERROR(encoder.Validate());
  // On the wire, a field that is unknown under the number of `results` is that field.
  auto& results = *v1::SearchResponse::GetReflection()->MutableUnknownFields(&response);
  for (size_t i = 0; i < std::min(search.queries.size(), kMaxHitsPerCall); ++i)
    results.AddLengthDelimited(v1::SearchResponse::kResultsFieldNumber);
  return reader.Search(
      std::move(search), context.cancelled, [&](size_t query, const Answer& answer) {
        return encoder.Serialize(
            answer, request.explain(),
            *results.mutable_field(static_cast<int>(query))->mutable_length_delimited());
      });
}

}  // namespace svgdb
