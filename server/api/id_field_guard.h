// Stops a write whose filter names the payload field "id" where the point's own id was meant.
#pragma once

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/api/requests.h"

namespace svgdb::api {

// Returns InvalidArgument if the write's filter selects points only because no point has that
// field, as {"id": {"$nin": [...]}} would select them all.
//
// `count` covers the whole collection, so a cluster decides once for all shards, before the write
// enters their logs. A write that does not name the field costs nothing.
absl::Status CheckIdField(const WriteRequest& write,
                          absl::FunctionRef<absl::StatusOr<uint64_t>(const CountRequest&)> count);

}  // namespace svgdb::api
