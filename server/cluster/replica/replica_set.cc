#include "server/cluster/replica/replica_set.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "core/base/quote.h"
#include "server/engine/database.h"

namespace svgdb::cluster {

absl::Status ReplicaSet::Reconcile(const pb::Catalog& catalog) {
  std::map<ShardId, AssignedReplica> others = assigned();
  // A replica must have stopped before its successor opens the stored copy.
  std::erase_if(others, [&](const auto& other) {
    const pb::Shard* shard = FindShard(catalog, other.first);
    if (shard == nullptr || other.second.replica->Follows(*shard)) return false;
    other.second.replica->Stop();
    return true;
  });
  std::map<ShardId, AssignedReplica> wanted;
  for (const pb::Collection& collection : catalog.collections()) {
    for (uint32_t shard = 0;
         HasReplicas(collection) && std::cmp_less(shard, collection.shards_size()); ++shard) {
      for (const pb::Assignment& assignment :
           collection.shards(static_cast<int>(shard)).assignments()) {
        if (assignment.node() != context_.registry.node_name()) continue;
        const auto old = others.extract({collection.id(), shard});
        wanted[{collection.id(), shard}] = {
            old.empty() ? std::make_shared<Replica>(context_, catalog, collection, shard)
                        : old.mapped().replica,
            assignment.since()};
      }
    }
  }
  {
    const MutexLock lock(mutex_);
    assigned_.swap(wanted);
  }
  for (const auto& [id, other] : others) other.replica->Stop();
  return ReconcileDatabase(catalog);
}

absl::Status ReplicaSet::ReconcileDatabase(const pb::Catalog& catalog) {
  absl::Status status;
  for (const LazyPtr& stored : context_.database.List()) {
    const std::string& name = stored->name();
    const std::optional<ShardId> id = ParseReplicaName(name);
    // A replica of a collection that is newer than this catalog must not be deleted.
    if (!id.has_value() || id->collection > catalog.last_collection_id()) continue;
    if (Find(*id) == nullptr) {
      SVGDB_RETURN_IF_ERROR(context_.database.Drop(name));
      spdlog::info("deleted the replica {}", Quote(name));
      continue;
    }
    const auto& collection = *FindCollection(catalog, id->collection);
    stored->set_shards(collection.shards_size());
    const double target = collection.target_recall();
    // A replica that cannot be loaded must not hold up the others.
    status.Update(context_.database.Configure(
        name, {target > 0 ? std::optional(target) : std::nullopt, !collection.learning_is_off(),
               TextFieldsOf(collection.text_fields()), collection.expiry_field()}));
  }
  return status;
}

void ReplicaSet::Poll(size_t most) {
  const std::map<ShardId, AssignedReplica> all = assigned();
  auto next = all.upper_bound(last_polled_);
  for (size_t asked = 0; asked < all.size() && most > 0; ++asked, ++next) {
    if (next == all.end()) next = all.begin();
    if (!next->second.replica->Poll()) continue;
    last_polled_ = next->first;
    --most;
  }
}

void ReplicaSet::Stop() {
  for (const auto& [id, one] : assigned()) one.replica->Stop();
}

std::map<ShardId, ReplicaSet::AssignedReplica> ReplicaSet::assigned() const {
  const MutexLock lock(mutex_);
  return assigned_;
}

std::shared_ptr<Replica> ReplicaSet::Find(ShardId shard) const {
  const MutexLock lock(mutex_);
  const auto found = assigned_.find(shard);
  return found == assigned_.end() ? nullptr : found->second.replica;
}

std::vector<pb::ReplicaStatus> ReplicaSet::statuses(std::optional<uint64_t> collection) const {
  std::vector<pb::ReplicaStatus> statuses;
  const MutexLock lock(mutex_);
  for (auto one = assigned_.lower_bound({collection.value_or(0), 0});
       one != assigned_.end() && one->first.collection <= collection.value_or(UINT64_MAX); ++one)
    statuses.emplace_back(one->second.replica->status()).set_since(one->second.since);
  return statuses;
}

bool ReplicaSet::have_all_started() const {
  return std::ranges::all_of(assigned(),
                             [](const auto& one) { return one.second.replica->has_started(); });
}

bool ReplicaSet::may_any_be_writing() const {
  return std::ranges::any_of(assigned(),
                             [](const auto& one) { return one.second.replica->may_be_writing(); });
}

}  // namespace svgdb::cluster
