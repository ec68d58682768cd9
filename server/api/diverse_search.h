// A search whose hits differ from one another. It picks them from the merged results of a deeper
// plain search, so shards know nothing of it.
#pragma once

#include "absl/status/status.h"
#include "server/api/shards.h"

namespace svgdb::api {

// The request must be valid, and have a diversity above 0.
absl::Status SearchDiversely(Shards& shards, const SearchRequest& request, const ResultSink& sink,
                             const CallContext& context);

}  // namespace svgdb::api
