// Replaces a shard's log after NATS has lost it, or a part of it.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/options.h"

namespace svgdb::cluster {

// Tells operators why no replica can continue with a shard's log. Returns "" if one can. The
// replicas on `gone_nodes` are ignored while those nodes are down.
std::string LossOfLog(const pb::Catalog& catalog, ShardId id, const ReplicaReports& reports,
                      const std::set<std::string>& gone_nodes = {});

// What the replicas of a sealed shard have reported.
struct SealedShard {
  // The nodes whose replicas have yet to report.
  std::vector<std::string> awaited;
  // The latest write that any replica has applied. Empty if no replica has a valid copy of the
  // shard.
  std::optional<pb::WriteMark> last_write;
};

SealedShard SummarizeSealedShard(const pb::Catalog& catalog, ShardId id,
                                 const ReplicaReports& reports,
                                 const std::set<std::string>& gone_nodes = {});

// Every acknowledged write was applied by some replica, so the replica with the most writes has
// them all. A recovery first seals the log, which stops the replicas and makes each report its last
// write. It then starts a new log after the latest of those writes, and the replicas that are
// behind copy a snapshot.
//
// Any node seals a log that was rewound, before replicas can read different entries from it. Every
// other step needs --recover-cluster, because only the operator knows whether a node's disk was
// replaced too.
//
// Not thread-safe.
class LogRecovery {
 public:
  LogRecovery(const ClusterOptions& options, const JetStream& jetstream, Registry& registry);

  // Takes the steps that are possible now. Call it once a second, while the node has a lease.
  absl::Status Run();

 private:
  void Seal(pb::Catalog& catalog) const;
  absl::Status ReplaceLog(const pb::Catalog& catalog, ShardId id, const pb::WriteMark& last_write);

  const std::set<std::string> gone_nodes_;
  const JetStream& jetstream_;
  Registry& registry_;
  // Cleared when the recovery ends, so that a flag that was left set does not accept a later loss.
  bool may_recover_;
  std::optional<Clock::time_point> sound_since_;
};

}  // namespace svgdb::cluster
