// Keeps the logs short, and deletes those of dropped collections.
#pragma once

#include <map>
#include <stop_token>

#include "server/cluster/catalog/registry.h"
#include "server/cluster/log/log_writer.h"
#include "server/cluster/replica/replica_set.h"

namespace svgdb::cluster {

// Trimming takes two steps. First, a trim mark in the log tells replicas that no later write will
// name an entry before it. Second, those entries are purged, once every replica that is neither
// lost nor overdue has stored the mark. The node of a shard's first serving replica takes both
// steps. Not thread-safe.
class Trimmer {
 public:
  Trimmer(Registry& registry, const JetStream& jetstream, const LogWriter& log,
          const ReplicaSet& replicas)
      : registry_(registry), jetstream_(jetstream), log_(log), replicas_(replicas) {}

  absl::Status Trim(const std::stop_token& stop);
  absl::Status DeleteDroppedLogs(const std::stop_token& stop);

 private:
  absl::Status TrimShard(const pb::Catalog& catalog, const ReplicaReports& reports, ShardId id,
                         const pb::Shard& shard);

  Registry& registry_;
  const JetStream& jetstream_;
  const LogWriter& log_;
  const ReplicaSet& replicas_;
  std::map<ShardId, uint64_t> purged_before_;
};

}  // namespace svgdb::cluster
