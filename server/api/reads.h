// The RPCs that read points, for one collection or one shard. They ignore the request's collection.
#pragma once

#include "absl/status/status.h"
#include "server/engine/call_context.h"
#include "server/engine/reader.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

absl::Status Read(const Reader& reader, const v1::GetRequest& request, v1::GetResponse& response,
                  const CallContext& context);
absl::Status Read(const Reader& reader, const v1::CountRequest& request,
                  v1::CountResponse& response, const CallContext& context);
absl::Status Read(const Reader& reader, const v1::ScrollRequest& request,
                  v1::ScrollResponse& response, const CallContext& context);
// The results are there only once `response` is serialised.
absl::Status Read(const Reader& reader, const v1::SearchRequest& request,
                  v1::SearchResponse& response, const CallContext& context);

// The limits of a page.
absl::Status CheckPage(const v1::ScrollRequest& request);
inline uint32_t PagePoints(const v1::ScrollRequest& request) {
  return request.has_limit() ? request.limit() : 100;
}
inline uint32_t PageBytes(const v1::ScrollRequest& request) {
  return request.has_max_bytes() ? request.max_bytes() : 3 << 20;
}

}  // namespace svgdb
