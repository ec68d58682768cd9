// Takes and restores snapshots of a cluster's collections, in the format of a single server.
#pragma once

#include "absl/status/status.h"
#include "server/cluster/coordinator/point_writes.h"
#include "server/cluster/coordinator/router.h"
#include "storage/snapshot_file.h"

namespace svgdb::cluster {

// Merges a snapshot of each shard into one. Each shard is as of its own moment. The result has no
// graph, so a restore builds one.
absl::Status SendSnapshot(Peers& peers, const Route& route, SnapshotWriter::Sink sink,
                          const CallContext& context);

// Upserts the points of a snapshot, whose header has been read, into the collection with this id.
absl::Status FillFromSnapshot(Router& router, PointWriter& writer, uint64_t collection,
                              SnapshotReader& reader, const CollectionSpec& spec,
                              const CallContext& context);

}  // namespace svgdb::cluster
