// Answers another node's read from one of this node's replicas, with the same code that answers
// clients. coordinator/remote_reads.h is the side that asks.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/catalog/catalog.h"
#include "server/engine/collection_cache.h"
#include "svgdb/peer/v1/peer.pb.h"

namespace svgdb::cluster {

// Returns the serialised response.
absl::StatusOr<std::string> AnswerRemoteRead(CollectionCache& cache, const LazyPtr& replica,
                                             const pb::Read& read, const CallContext& context);

}  // namespace svgdb::cluster
