#include "server/api/messages/replies.h"

#include <array>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/messages/encode.h"
#include "server/api/reply_size.h"

namespace svgdb {
namespace {

// Appends a Response that `fill` has filled. The message is built on the stack, as building it on
// the heap would add a tenth to the time of a search.
template <typename Response>
void AppendMessage(std::string& bytes, const auto& fill) {
  alignas(8) std::array<char, 16 << 10> block;
  google::protobuf::Arena arena(block.data(), block.size());
  Response& response = *google::protobuf::Arena::CreateMessage<Response>(&arena);
  fill(response);
  response.AppendToString(&bytes);
}

// Frees each point once it is serialised.
template <typename Response>
absl::StatusOr<std::string> SerializePoints(std::vector<api::Point>& points, bool packed) {
  constexpr size_t kMaxFramingBytes = 6;  // A tag and a length.
  size_t size = 0;
  for (const api::Point& point : points) size += kMaxFramingBytes + api::WireBytes(point);
  if (size > api::kMaxReplyBytes) return api::ReplyTooLarge();
  std::string bytes;
  bytes.reserve(size + (1 << 10));  // With room for a cursor.
  for (api::Point& point : points) {
    AppendMessage<Response>(bytes, [&](Response& response) {
      Encode(std::exchange(point, {}), packed, *response.add_points());
    });
  }
  return bytes;
}

}  // namespace

absl::StatusOr<std::string> SerializeReply(const v1::GetRequest& request,
                                           std::vector<api::Point> points) {
  return SerializePoints<v1::GetResponse>(points, request.projection().packed());
}

absl::StatusOr<std::string> SerializeReply(const v1::CountRequest& /*request*/, uint64_t count) {
  v1::CountResponse response;
  response.set_count(count);
  return response.SerializeAsString();
}

absl::StatusOr<std::string> SerializeReply(const v1::FacetRequest& /*request*/,
                                           std::span<const ValueCount> values) {
  std::string bytes;
  for (const ValueCount& each : values) {
    AppendMessage<v1::FacetResponse>(bytes, [&](v1::FacetResponse& response) {
      v1::FacetValue& value = *response.add_values();
      EncodeValue(ScalarOf(each.term), *value.mutable_value());
      value.set_count(each.count);
    });
    if (bytes.size() > api::kMaxReplyBytes) return api::ReplyTooLarge();
  }
  return bytes;
}

absl::StatusOr<std::string> SerializeReply(const v1::ScrollRequest& request, api::ScrollPage page) {
  SVGDB_ASSIGN_OR_RETURN(std::string bytes, SerializePoints<v1::ScrollResponse>(
                                                page.points, request.projection().packed()));
  v1::ScrollResponse last;
  last.set_next_cursor(std::move(page.next_cursor));
  last.AppendToString(&bytes);
  return bytes;
}

absl::StatusOr<std::string> SerializeReply(const v1::SampleRequest& request,
                                           std::vector<api::Point> points) {
  return SerializePoints<v1::SampleResponse>(points, request.projection().packed());
}

absl::StatusOr<std::string> SerializeReply(const v1::GetEdgesRequest& /*request*/,
                                           std::span<const PointEdges> points) {
  std::string bytes;
  for (const PointEdges& point : points) {
    AppendMessage<v1::GetEdgesResponse>(bytes, [&](v1::GetEdgesResponse& response) {
      v1::PointEdges& edges = *response.add_points();
      Encode(point.id, *edges.mutable_id());
      for (const PointId& neighbor : point.neighbors) Encode(neighbor, *edges.add_neighbors());
    });
  }
  return bytes;
}

absl::StatusOr<std::string> SerializeSearchReply(
    const v1::SearchRequest& request, size_t results,
    absl::FunctionRef<absl::Status(const api::ResultSink&)> search) {
  std::vector<std::string> pieces(results);
  SVGDB_RETURN_IF_ERROR(search([&](size_t position, const api::SearchResult& result) {
    pieces[position].clear();
    AppendMessage<v1::SearchResponse>(pieces[position], [&](v1::SearchResponse& response) {
      Encode(result, request.projection().packed(), *response.add_results());
    });
  }));
  size_t size = 0;
  for (const std::string& piece : pieces) size += piece.size();
  if (size > api::kMaxReplyBytes) return api::ReplyTooLarge();
  if (pieces.size() == 1) return std::move(pieces.front());
  std::string bytes;
  bytes.reserve(size);
  for (std::string& piece : pieces) bytes += std::string(std::move(piece));
  return bytes;
}

}  // namespace svgdb
