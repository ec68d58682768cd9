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

// These two also replace the names of fields by what the engine needs to know of them.
absl::Status ValidateAndBind(Mutation& mutation, const CollectionSpec& spec);
absl::Status ValidateAndBind(Filter& filter, const CollectionSpec& spec);

absl::Status Validate(const GetRequest& request, const CollectionSpec& spec);
absl::Status Validate(const ScrollRequest& request, const CollectionSpec& spec);
absl::Status Validate(const SampleRequest& request, const CollectionSpec& spec);
absl::Status Validate(const EdgesRequest& request, const CollectionSpec& spec);
absl::Status Validate(const SearchRequest& request, const CollectionSpec& spec);

// The field of the request that holds the mutation's SelectingFilterOf(), for errors.
const char* NameOfSelectingFilter(const Mutation& mutation);

}  // namespace svgdb::api
