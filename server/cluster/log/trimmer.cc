#include "server/cluster/log/trimmer.h"

#include <algorithm>
#include <utility>

namespace svgdb::cluster {

absl::Status Trimmer::Trim(const std::stop_token& stop) {
  const CatalogPtr view = registry_.latest();
  const ReplicaReports reports(view->catalog(), registry_.heartbeats());
  std::erase_if(purged_before_,
                [&](const auto& entry) { return replicas_.Find(entry.first) == nullptr; });
  absl::Status status;
  for (const pb::Collection& collection : view->catalog().collections()) {
    for (uint32_t shard = 0; std::cmp_less(shard, collection.shards_size()); ++shard) {
      const absl::Status own = TrimShard(view->catalog(), reports, {collection.id(), shard},
                                         collection.shards(static_cast<int>(shard)));
      status.Update(own);
      // One broken log must not hold up the others. If NATS is unreachable, though, each would wait
      // for its timeout, so the pass ends.
      if (stop.stop_requested() || (!own.ok() && !registry_.Refresh().ok())) return status;
    }
  }
  return status;
}

absl::Status Trimmer::TrimShard(const pb::Catalog& catalog, const ReplicaReports& reports,
                                ShardId id, const pb::Shard& shard) {
  const auto first = std::ranges::find_if(
      shard.assignments(), [&](const pb::Assignment& one) { return reports.IsServing(id, one); });
  const std::shared_ptr<Replica> own = replicas_.Find(id);
  if (own == nullptr || IsSealed(shard) || first == shard.assignments().end() ||
      first->node() != registry_.node_name())
    return absl::OkStatus();
  const LogName log = LogOf(catalog, id);
  if (const std::optional<uint64_t> before = own->NextTrim())
    SVGDB_RETURN_IF_ERROR(log_.MarkTrim(log, *before));

  uint64_t before = own->status().trimmed_before();
  for (const pb::Assignment& assignment : shard.assignments()) {
    const pb::Member* member = FindMember(catalog, assignment.node());
    if (member == nullptr || member->standing() == pb::STANDING_LOST ||
        member->disk() == pb::DISK_STATE_FAILED)
      continue;
    const pb::ReplicaStatus* status = reports.Find(id, assignment);
    if (status != nullptr && status->overdue()) continue;
    before = std::min(before, status == nullptr ? 0 : status->trimmed_before());
  }
  if (before <= purged_before_[id]) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(jetstream_.TrimBefore(log, before));
  purged_before_[id] = before;
  return absl::OkStatus();
}

absl::Status Trimmer::DeleteDroppedLogs(const std::stop_token& stop) {
  const CatalogPtr view = registry_.latest();
  const auto& members = view->catalog().members();
  const auto first = std::ranges::find(members, pb::STANDING_ACTIVE, &pb::Member::standing);
  if (first == members.end() || first->name() != registry_.node_name()) return absl::OkStatus();
  for (const pb::Collection& dropped : view->catalog().collections()) {
    if (dropped.phase() != pb::PHASE_DROPPED || stop.stop_requested()) continue;
    for (uint32_t shard = 0; std::cmp_less(shard, dropped.shards_size()); ++shard)
      SVGDB_RETURN_IF_ERROR(jetstream_.DeleteLog(LogOf(view->catalog(), {dropped.id(), shard})));
    SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) {
      auto& all = *catalog.mutable_collections();
      all.erase(std::remove_if(all.begin(), all.end(),
                               [&](const pb::Collection& one) { return one.id() == dropped.id(); }),
                all.end());
    }));
  }
  return absl::OkStatus();
}

}  // namespace svgdb::cluster
