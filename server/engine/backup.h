// Writes a collection to a snapshot, and restores one from a snapshot.
#pragma once

#include "absl/status/status.h"
#include "server/engine/call_context.h"
#include "server/engine/writer.h"
#include "storage/snapshot_file.h"

namespace svgdb {

absl::Status WriteSnapshot(const Writer::Checkpoint& collection, SnapshotWriter::Sink sink,
                           bool with_graph = true);

// Checks points from a snapshot as an upsert would.
absl::Status CheckSnapshotPoints(const Change& points, const CollectionSpec& spec);

// Checks what follows the header as an upsert would, and stores it under `header.spec.number`.
// Fails at once if the snapshot's vectors alone would not fit in memory.
absl::Status StoreSnapshot(SnapshotReader& reader, const SnapshotHeader& header, Store& store,
                           const CallContext& context);

}  // namespace svgdb
