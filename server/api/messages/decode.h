// From the wire's messages to the engine's values. Failures are InvalidArgument, in the
// manner of server/engine/validate.h. Vectors are borrowed from the request.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "server/engine/mutation.h"
#include "server/engine/reader.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

absl::StatusOr<Metric> Decode(v1::Metric metric);
absl::StatusOr<PointId> DecodeId(const v1::PointId& id);
absl::StatusOr<std::vector<PointId>> DecodeIds(
    const char* field, const google::protobuf::RepeatedPtrField<v1::PointId>& ids);
absl::StatusOr<Filter> DecodeFilter(const v1::Filter& filter);

// A scalar, as filters and groups compare it.
absl::StatusOr<Term> DecodeTerm(const v1::Value& value);

// What to remove, and what to set.
std::pair<std::vector<std::string>, Aliases> Decode(const v1::UpdateAliasesRequest& request);
absl::StatusOr<Mutation> Decode(const v1::UpsertRequest& request);
absl::StatusOr<Mutation> Decode(const v1::DeleteRequest& request);
absl::StatusOr<Mutation> Decode(const v1::UpdatePayloadRequest& request);
absl::StatusOr<SearchSpec> Decode(const v1::SearchRequest& request);

}  // namespace svgdb
