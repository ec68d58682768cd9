// The serialised replies of the reads, for clients and for the other nodes of a cluster.
//
// Protocol Buffers parses messages that follow each other as one message with all their elements.
// So a large reply is serialised a point or a result at a time, and never exists as a whole tree of
// messages. A reply that passes api::kMaxReplyBytes gives ResourceExhausted.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/api/results.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

absl::StatusOr<std::string> SerializeReply(const v1::GetRequest& request,
                                           std::vector<api::Point> points);
absl::StatusOr<std::string> SerializeReply(const v1::CountRequest& request, uint64_t count);
absl::StatusOr<std::string> SerializeReply(const v1::FacetRequest& request,
                                           std::span<const ValueCount> values);
absl::StatusOr<std::string> SerializeReply(const v1::ScrollRequest& request, api::ScrollPage page);
absl::StatusOr<std::string> SerializeReply(const v1::SampleRequest& request,
                                           std::vector<api::Point> points);
absl::StatusOr<std::string> SerializeReply(const v1::GetEdgesRequest& request,
                                           std::span<const PointEdges> points);

// Calls `search`, which must give its sink this number of results, and serialises each result on
// the thread that found it.
absl::StatusOr<std::string> SerializeSearchReply(
    const v1::SearchRequest& request, size_t results,
    absl::FunctionRef<absl::Status(const api::ResultSink&)> search);

}  // namespace svgdb
