// Decides which nodes hold which shards.
#pragma once

#include "absl/functional/function_ref.h"
#include "server/cluster/catalog/catalog.h"

namespace svgdb::cluster {

// Whether the replica of that assignment is known to be whole and current.
using IsServing = absl::FunctionRef<bool(ShardId, const pb::Assignment&)>;

// Takes one step towards each shard having its number of replicas, spread evenly over the nodes
// that are eligible. A replica is removed only once that many others serve.
// Repeated as the new replicas come to serve, it reaches a catalog that it leaves alone.
void Place(pb::Catalog& catalog, IsServing is_serving);

}  // namespace svgdb::cluster
