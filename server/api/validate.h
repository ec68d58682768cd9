// Checks all of a request that does not depend on the contents of a collection. A process does this
// once for each request, and the engine takes its arguments as valid. Failures are InvalidArgument.
#pragma once

#include "absl/status/status.h"
#include "server/api/requests.h"

namespace svgdb::api {

absl::Status Validate(const CreateRequest& request);
absl::Status Validate(const UpdateCollectionRequest& request);
absl::Status Validate(const RestoreRequest& request);

absl::Status Validate(const Mutation& mutation, const CollectionSpec& spec);

absl::Status Validate(const GetRequest& request);
absl::Status Validate(const ScrollRequest& request);
absl::Status Validate(const SearchRequest& request, const CollectionSpec& spec);

}  // namespace svgdb::api
