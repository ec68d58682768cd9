// Decides which nodes hold which shards.
#pragma once

#include "absl/functional/function_ref.h"
#include "server/cluster/catalog/registry.h"

namespace svgdb::cluster {

// Tells whether an assignment's replica is known to be complete and caught up.
using IsServing = absl::FunctionRef<bool(ShardId, const pb::Assignment&)>;

// Takes one step towards giving each shard its number of replicas, spread evenly over the eligible
// nodes. A replica is removed only once that number of other replicas serve. If it is called again
// as new replicas begin to serve, it reaches a catalog that it no longer changes.
void Place(pb::Catalog& catalog, IsServing is_serving);

// Calls Place() with the replicas that serve according to the nodes' heartbeats.
void Place(pb::Catalog& catalog, ReceivedHeartbeats heartbeats);

}  // namespace svgdb::cluster
