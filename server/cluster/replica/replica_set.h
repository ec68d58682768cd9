// The replicas of this node.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "server/cluster/replica/replica.h"

namespace svgdb::cluster {

// Thread-safe, but only one thread may call Reconcile() and Stop().
class ReplicaSet {
 public:
  explicit ReplicaSet(const ReplicaContext& context) : context_(context) {}

  // Starts the replicas that the catalog assigns to this node, and deletes those that it does not.
  absl::Status Reconcile(const pb::Catalog& catalog);
  void Stop();

  // Null if this node has none.
  std::shared_ptr<Replica> Find(ShardId shard) const;
  // Sorted by collection, then by shard.
  std::vector<pb::ReplicaStatus> statuses(std::optional<uint64_t> collection = std::nullopt) const;
  bool have_all_started() const;
  bool may_any_be_writing() const;

 private:
  struct Held {
    std::shared_ptr<Replica> replica;
    uint64_t since = 0;
  };

  std::map<ShardId, Held> held() const;
  absl::Status ReconcileDatabase(const pb::Catalog& catalog);

  const ReplicaContext context_;
  mutable std::mutex mutex_;  // Guards the map.
  std::map<ShardId, Held> held_;
};

}  // namespace svgdb::cluster
