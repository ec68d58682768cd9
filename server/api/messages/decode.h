// From the request messages of the public API to the values that handlers take. A result borrows
// from its message. Failures are InvalidArgument.
#pragma once

#include "absl/status/statusor.h"
#include "server/api/messages/decode_values.h"
#include "server/api/requests.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

absl::StatusOr<api::CreateRequest> Decode(const v1::CreateCollectionRequest& request);
absl::StatusOr<api::UpdateCollectionRequest> Decode(const v1::UpdateCollectionRequest& request);
api::ListRequest Decode(const v1::ListCollectionsRequest& request);
api::UpdateAliasesRequest Decode(const v1::UpdateAliasesRequest& request);
api::RestoreRequest Decode(const v1::RestoreRequest& request);
api::UpdateNodeRequest Decode(const v1::UpdateNodeRequest& request);

absl::StatusOr<Mutation> Decode(const v1::UpsertRequest& request);
absl::StatusOr<Mutation> Decode(const v1::ReplaceRequest& request);
absl::StatusOr<Mutation> Decode(const v1::DeleteRequest& request);
absl::StatusOr<Mutation> Decode(const v1::UpdatePayloadRequest& request);
absl::StatusOr<Mutation> Decode(const v1::UpdateVectorsRequest& request);

absl::StatusOr<api::GetRequest> Decode(const v1::GetRequest& request);
absl::StatusOr<api::CountRequest> Decode(const v1::CountRequest& request);
absl::StatusOr<api::FacetRequest> Decode(const v1::FacetRequest& request);
absl::StatusOr<api::ScrollRequest> Decode(const v1::ScrollRequest& request);
absl::StatusOr<api::SampleRequest> Decode(const v1::SampleRequest& request);
absl::StatusOr<api::EdgesRequest> Decode(const v1::GetEdgesRequest& request);
absl::StatusOr<api::SearchRequest> Decode(const v1::SearchRequest& request);

}  // namespace svgdb
