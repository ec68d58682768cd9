#include "server/cluster/log/log_recovery.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <map>
#include <utility>

#include "server/cluster/catalog/level.h"

namespace svgdb::cluster {
namespace {

// The recovery ends once all shards have served for this long. A replica needs less time to find
// that its log is missing or has a hole, and to report that.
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

// Returns the last status of each of the shard's replicas, by node. A status is null if the replica
// has not reported on the current log. Replicas on `gone_nodes` are left out, unless their node
// works.
std::map<std::string, const pb::ReplicaStatus*> StatusesOf(
    const pb::Catalog& catalog, ShardId id, const ReplicaReports& reports,
    const std::set<std::string>& gone_nodes) {
  const pb::Shard& shard = *FindShard(catalog, id);
  std::map<std::string, const pb::ReplicaStatus*> statuses;
  for (const pb::Assignment& assignment : shard.assignments()) {
    const pb::Member* member = FindMember(catalog, assignment.node());
    if (member == nullptr) continue;
    const bool works = member->standing() == pb::STANDING_ACTIVE && HasWorkingDisk(*member);
    if (!works && gone_nodes.contains(member->name())) continue;
    const pb::ReplicaStatus* status = reports.Find(id, assignment);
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

std::string LossOfLog(const pb::Catalog& catalog, ShardId id, const ReplicaReports& reports,
                      const std::set<std::string>& gone_nodes) {
  if (const pb::Shard& shard = *FindShard(catalog, id); IsSealed(shard)) return shard.seal();
  const auto statuses = StatusesOf(catalog, id, reports, gone_nodes);
  if (CountFaults(statuses, pb::LOG_FAULT_REWOUND) > 0)
    return "NATS has lost writes from the end of its log";
  if (CountFaults(statuses, pb::LOG_FAULT_MISSING) > 0) return "NATS has lost its log";
  if (!statuses.empty() && CountFaults(statuses, pb::LOG_FAULT_STRANDED) == statuses.size())
    return "its log lacks entries that every replica needs";
  return "";
}

SealedShard SummarizeSealedShard(const pb::Catalog& catalog, ShardId id,
                                 const ReplicaReports& reports,
                                 const std::set<std::string>& gone_nodes) {
  SealedShard summary;
  for (const auto& [node, status] : StatusesOf(catalog, id, reports, gone_nodes)) {
    if (status == nullptr || !status->sealed()) {
      summary.awaited.push_back(node);
    } else if (status->has_last_write() &&
               (!summary.last_write.has_value() ||
                status->last_write().position() > summary.last_write->position())) {
      summary.last_write = status->last_write();
    }
  }
  return summary;
}

LogRecovery::LogRecovery(const ClusterOptions& options, const JetStream& jetstream,
                         Registry& registry)
    : gone_nodes_(options.recover_without.begin(), options.recover_without.end()),
      jetstream_(jetstream),
      registry_(registry),
      may_recover_(options.recover) {}

absl::Status LogRecovery::Run() {
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) { Seal(catalog); }));
  if (!may_recover_) return absl::OkStatus();
  const CatalogPtr view = registry_.latest();
  const pb::Catalog& catalog = view->catalog();
  const ReplicaReports reports(catalog, registry_.heartbeats());
  bool is_sound = true;
  for (const ShardId id : ShardsWithReplicas(catalog)) {
    const pb::Shard& shard = *FindShard(catalog, id);
    const auto serves = [&](const pb::Assignment& one) { return reports.IsServing(id, one); };
    is_sound &= !IsSealed(shard) && std::ranges::any_of(shard.assignments(), serves);
    if (!IsSealed(shard)) continue;
    const SealedShard summary = SummarizeSealedShard(catalog, id, reports, gone_nodes_);
    if (summary.awaited.empty() && summary.last_write.has_value())
      SVGDB_RETURN_IF_ERROR(ReplaceLog(catalog, id, *summary.last_write));
  }
  if (!is_sound || !sound_since_.has_value()) sound_since_ = Clock::now();
  if (Clock::now() - *sound_since_ > kRecoveryEndsAfter) {
    may_recover_ = false;
    spdlog::info("the recovery is complete; remove --recover-cluster before the next start");
  }
  return absl::OkStatus();
}

void LogRecovery::Seal(pb::Catalog& catalog) const {
  const ReplicaReports reports(catalog, registry_.heartbeats());
  for (const ShardId id : ShardsWithReplicas(catalog)) {
    if (may_recover_ ||
        CountFaults(StatusesOf(catalog, id, reports, {}), pb::LOG_FAULT_REWOUND) > 0)
      MutableShard(catalog, id).set_seal(LossOfLog(catalog, id, reports, gone_nodes_));
  }
}

absl::Status LogRecovery::ReplaceLog(const pb::Catalog& catalog, ShardId id,
                                     const pb::WriteMark& last_write) {
  SVGDB_RETURN_IF_ERROR(CheckNodesHaveLevel(catalog, kLogGenerationsLevel, gone_nodes_));
  const LogName old_log = LogOf(catalog, id);
  LogName new_log = old_log;
  ++new_log.generation;
  SVGDB_RETURN_IF_ERROR(jetstream_.CreateLog(new_log, catalog.log_copies()));
  const auto switch_log = [&](pb::Catalog& next) {
    const pb::Shard* now = FindShard(next, id);
    if (now == nullptr || !IsSealed(*now) || now->log_generation() != old_log.generation)
      return absl::OkStatus();
    pb::Shard& shard = MutableShard(next, id);
    shard.clear_seal();
    shard.set_log_generation(new_log.generation);
    *shard.mutable_resume_after() = last_write;
    // A new epoch makes reads ask the new log for its last position.
    next.set_epoch(next.epoch() + 1);
    return RaiseLevel(next, kLogGenerationsLevel, gone_nodes_);
  };
  SVGDB_RETURN_IF_ERROR(registry_.Update(switch_log, /*patience=*/0s));
  spdlog::warn("{} has a new log, which follows the write at position {}",
               DescribeShard(*FindCollection(catalog, id.collection), id.shard),
               last_write.position());
  return jetstream_.DeleteLog(old_log);
}

}  // namespace svgdb::cluster
