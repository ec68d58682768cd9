// Snapshots of whole collections, in the format of a single server.
#pragma once

#include "absl/status/status.h"
#include "server/cluster/coordinator/point_writes.h"
#include "server/cluster/coordinator/router.h"
#include "storage/snapshot_file.h"

namespace svgdb::cluster {

// Merges a snapshot of each shard, each as of its own moment. It has no graph, so a restore builds
// one.
absl::Status SendSnapshot(Peers& peers, const Route& route, SnapshotWriter::Sink sink,
                          const CallContext& context);

// Writes what follows the header to a collection, as upserts.
absl::Status FillFromSnapshot(Router& router, PointWriter& writer, uint64_t collection,
                              SnapshotReader& reader, const CollectionSpec& spec,
                              const CallContext& context);

}  // namespace svgdb::cluster
