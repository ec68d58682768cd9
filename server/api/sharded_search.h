// A search of a collection with several shards.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "server/api/shards.h"

namespace svgdb::api {

// Answers as one shard with all the points would. For that, the shards score keywords by their
// common statistics, and each part of a hybrid query is merged over the shards before the parts are
// fused. The request must be valid, and bound to the text fields.
absl::StatusOr<std::vector<SearchResult>> SearchSeveralShards(Shards& shards,
                                                              const SearchRequest& request,
                                                              const CallContext& context);

}  // namespace svgdb::api
