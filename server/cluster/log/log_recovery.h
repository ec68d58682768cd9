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

// Why no replica can go on with a shard's log, for operators. Empty if one can.
std::string LossOfLog(const pb::Catalog& catalog, ShardId id, const Reported& reported,
                      const std::set<std::string>& excused = {});

// What the replicas of a sealed shard have reported.
struct SealedShard {
  // The nodes whose replicas have yet to report.
  std::vector<std::string> awaited;
  // The furthest of the last writes. Empty if no replica has a sound copy.
  std::optional<pb::WriteMark> last_write;
};

SealedShard TallySealed(const pb::Catalog& catalog, ShardId id, const Reported& reported,
                        const std::set<std::string>& excused = {});

// Every acknowledged write was applied by a replica, so the replica with the most writes has them
// all. The log is first sealed, which stops the replicas and has each report its last write. Then a
// new log follows the furthest of those, and replicas that are behind it copy a snapshot.
//
// Any node seals a log that was rewound, before replicas can take different entries from it. All
// else needs --recover-cluster, since only the operator knows whether a disk was replaced too.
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

  const std::set<std::string> excused_;
  const JetStream& jetstream_;
  Registry& registry_;
  // It ends with the recovery, so that a flag that was left set accepts no later loss.
  bool may_recover_;
  std::optional<Clock::time_point> sound_since_;
};

}  // namespace svgdb::cluster
