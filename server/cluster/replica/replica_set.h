// The replicas of this node.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "core/base/mutex.h"
#include "server/cluster/replica/replica.h"

namespace svgdb::cluster {

// Thread-safe, but only one thread may call Reconcile() and Stop(), and only one Poll().
class ReplicaSet {
 public:
  explicit ReplicaSet(const ReplicaContext& context) : context_(context) {}

  // Starts the replicas that the catalog assigns to this node, and deletes those that it does not.
  absl::Status Reconcile(const pb::Catalog& catalog);
  void Stop();
  // Calls Replica::Poll() on the replicas in turn, until this many have checked their logs.
  void Poll(size_t most);

  // Returns null if this node has no replica of the shard.
  std::shared_ptr<Replica> Find(ShardId shard) const;
  // Returns the statuses of all replicas, or of one collection's, sorted by collection and then by
  // shard.
  std::vector<pb::ReplicaStatus> statuses(std::optional<uint64_t> collection = std::nullopt) const;
  bool have_all_started() const;
  bool may_any_be_writing() const;

 private:
  struct AssignedReplica {
    std::shared_ptr<Replica> replica;
    uint64_t since = 0;
  };

  std::map<ShardId, AssignedReplica> assigned() const;
  absl::Status ReconcileDatabase(const pb::Catalog& catalog);

  const ReplicaContext context_;
  ShardId last_polled_{};
  mutable Mutex mutex_;
  std::map<ShardId, AssignedReplica> assigned_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
