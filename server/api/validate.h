// Checks the values of a decoded request, so that the engine can take its arguments as valid. What
// depends on the catalog or on the contents of a collection is checked where those are at hand.
// Failures are InvalidArgument.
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
