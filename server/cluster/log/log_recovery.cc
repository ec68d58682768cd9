#include "server/cluster/log/log_recovery.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <map>
#include <utility>

namespace svgdb::cluster {
namespace {

// Longer than a replica takes to find that its log is missing or has a hole, and to report that.
constexpr auto kRecoveryEndsAfter = 10s;

std::vector<ShardId> ShardsWithReplicas(const pb::Catalog& catalog) {
  std::vector<ShardId> ids;
  for (const pb::Collection& collection : catalog.collections()) {
    for (uint32_t shard = 0;
         HasReplicas(collection) && std::cmp_less(shard, collection.shards_size()); ++shard)
      ids.push_back({collection.id(), shard});
  }
  return ids;
}

// The last status of each replica that counts, by node. It is null if the replica has not reported
// on the present log. A replica does not count if the operator has given its node up.
std::map<std::string, const pb::ReplicaStatus*> StatusesOf(const pb::Catalog& catalog, ShardId id,
                                                           const Reported& reported,
                                                           const std::set<std::string>& excused) {
  const pb::Shard& shard = *FindShard(catalog, id);
  std::map<std::string, const pb::ReplicaStatus*> statuses;
  for (const pb::Assignment& assignment : shard.assignments()) {
    const pb::Member* member = FindMember(catalog, assignment.node());
    if (member == nullptr) continue;
    const bool works = member->standing() == pb::STANDING_ACTIVE && HasWorkingDisk(*member);
    if (!works && excused.contains(member->name())) continue;
    const pb::ReplicaStatus* status = reported.Find(id, assignment);
    const bool is_current = status != nullptr && status->log_generation() == shard.log_generation();
    statuses[assignment.node()] = is_current ? status : nullptr;
  }
  return statuses;
}

size_t CountFaults(const std::map<std::string, const pb::ReplicaStatus*>& statuses,
                   pb::LogFault fault) {
  return std::ranges::count_if(statuses, [&](const auto& one) {
    return one.second != nullptr && one.second->log_fault() == fault;
  });
}

pb::Shard& MutableShard(pb::Catalog& catalog, ShardId id) {
  return *FindCollection(catalog, id.collection)->mutable_shards(static_cast<int>(id.shard));
}

}  // namespace

std::string LossOfLog(const pb::Catalog& catalog, ShardId id, const Reported& reported,
                      const std::set<std::string>& excused) {
  if (const pb::Shard& shard = *FindShard(catalog, id); IsSealed(shard)) return shard.seal();
  const auto statuses = StatusesOf(catalog, id, reported, excused);
  if (CountFaults(statuses, pb::LOG_FAULT_REWOUND) > 0)
    return "NATS has lost writes from the end of its log";
  if (CountFaults(statuses, pb::LOG_FAULT_MISSING) > 0) return "NATS has lost its log";
  if (!statuses.empty() && CountFaults(statuses, pb::LOG_FAULT_STRANDED) == statuses.size())
    return "its log lacks entries that every replica needs";
  return "";
}

SealedShard TallySealed(const pb::Catalog& catalog, ShardId id, const Reported& reported,
                        const std::set<std::string>& excused) {
  SealedShard tally;
  for (const auto& [node, status] : StatusesOf(catalog, id, reported, excused)) {
    if (status == nullptr || !status->sealed()) {
      tally.awaited.push_back(node);
    } else if (status->has_last_write() &&
               (!tally.last_write.has_value() ||
                status->last_write().position() > tally.last_write->position())) {
      tally.last_write = status->last_write();
    }
  }
  return tally;
}

LogRecovery::LogRecovery(const ClusterOptions& options, const JetStream& jetstream,
                         Registry& registry)
    : excused_(options.recover_without.begin(), options.recover_without.end()),
      jetstream_(jetstream),
      registry_(registry),
      may_recover_(options.recover) {}

absl::Status LogRecovery::Run() {
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) { Seal(catalog); }));
  if (!may_recover_) return absl::OkStatus();
  const CatalogPtr view = registry_.latest();
  const pb::Catalog& catalog = view->catalog();
  const Reported reported(catalog, registry_.heartbeats());
  bool is_sound = true;
  for (const ShardId id : ShardsWithReplicas(catalog)) {
    const pb::Shard& shard = *FindShard(catalog, id);
    const auto serves = [&](const pb::Assignment& one) { return reported(id, one); };
    is_sound &= !IsSealed(shard) && std::ranges::any_of(shard.assignments(), serves);
    if (!IsSealed(shard)) continue;
    const SealedShard tally = TallySealed(catalog, id, reported, excused_);
    if (tally.awaited.empty() && tally.last_write.has_value())
      SVGDB_RETURN_IF_ERROR(ReplaceLog(catalog, id, *tally.last_write));
  }
  if (!is_sound || !sound_since_.has_value()) sound_since_ = Clock::now();
  if (Clock::now() - *sound_since_ > kRecoveryEndsAfter) {
    may_recover_ = false;
    spdlog::info("the recovery is complete; remove --recover-cluster before the next start");
  }
  return absl::OkStatus();
}

void LogRecovery::Seal(pb::Catalog& catalog) const {
  const Reported reported(catalog, registry_.heartbeats());
  for (const ShardId id : ShardsWithReplicas(catalog)) {
    if (may_recover_ ||
        CountFaults(StatusesOf(catalog, id, reported, {}), pb::LOG_FAULT_REWOUND) > 0)
      MutableShard(catalog, id).set_seal(LossOfLog(catalog, id, reported, excused_));
  }
}

absl::Status LogRecovery::ReplaceLog(const pb::Catalog& catalog, ShardId id,
                                     const pb::WriteMark& last_write) {
  const LogName old_log = LogOf(catalog, id);
  LogName new_log = old_log;
  ++new_log.generation;
  SVGDB_RETURN_IF_ERROR(jetstream_.CreateLog(new_log, catalog.log_copies()));
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& next) {
    const pb::Shard* now = FindShard(next, id);
    if (now == nullptr || !IsSealed(*now) || now->log_generation() != old_log.generation) return;
    pb::Shard& shard = MutableShard(next, id);
    shard.clear_seal();
    shard.set_log_generation(new_log.generation);
    *shard.mutable_resume_after() = last_write;
    // Reads must ask the new log how far it has come, and older releases must keep away from it.
    next.set_epoch(next.epoch() + 1);
    next.set_format(kClusterFormat);
  }));
  spdlog::warn("{} has a new log, which follows the write at position {}",
               DescribeShard(*FindCollection(catalog, id.collection), id.shard),
               last_write.position());
  return jetstream_.DeleteLog(old_log);
}

}  // namespace svgdb::cluster
