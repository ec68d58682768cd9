// Stops a write whose filter names the payload field "id" where the point's own id was meant.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "server/api/backend.h"

namespace svgdb {

// Returns InvalidArgument if the selector takes points only because no point has that field, as
// {"id": {"$nin": [...]}} would take them all.
//
// It asks `backend` for counts, so a cluster decides once for all shards, before the write enters
// their logs. A selector that does not name the field costs nothing.
absl::Status CheckIdField(Backend& backend, const std::string& collection,
                          const v1::Selector& selector, const CallContext& context);

}  // namespace svgdb
