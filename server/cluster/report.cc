#include "server/cluster/report.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "core/base/quote.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/log/log_recovery.h"

namespace svgdb::cluster {
namespace {

v1::NodeState StateOf(const pb::Member& member) {
  if (member.standing() == pb::STANDING_ACTIVE) return v1::NODE_STATE_UP;
  return member.standing() == pb::STANDING_LOST ? v1::NODE_STATE_LOST : v1::NODE_STATE_DOWN;
}

v1::Node* NodeNamed(v1::Cluster& report, const std::string& name) {
  auto& nodes = *report.mutable_nodes();
  const auto found = std::find_if(nodes.begin(), nodes.end(),
                                  [&](const v1::Node& node) { return node.name() == name; });
  return found == nodes.end() ? nullptr : &*found;
}

void AddShard(const pb::Collection& collection, uint32_t number, const ReplicaReports& reports,
              v1::Cluster& report) {
  const ShardId id{collection.id(), number};
  v1::Shard& shard = *report.add_shards();
  shard.set_collection(collection.name());
  shard.set_number(number);
  uint64_t head = 0;
  uint32_t serving = 0;
  for (const pb::Assignment& assignment :
       collection.shards(static_cast<int>(number)).assignments()) {
    const pb::ReplicaStatus* found = reports.Find(id, assignment);
    const pb::ReplicaStatus& status =
        found != nullptr ? *found : pb::ReplicaStatus::default_instance();
    v1::Node* node = NodeNamed(report, assignment.node());
    if (node == nullptr) continue;
    node->set_replicas(node->replicas() + 1);
    node->set_points(node->points() + status.points());
    v1::Replica& replica = *shard.add_replicas();
    replica.set_node(assignment.node());
    replica.set_leaving(assignment.leaving() || node->draining() ||
                        node->state() == v1::NODE_STATE_LOST);
    replica.set_position(status.position());
    replica.set_points(status.points());
    head = std::max({head, status.head(), status.position()});
    const bool is_up = node->state() == v1::NODE_STATE_UP;
    replica.set_state(reports.IsServing(id, assignment)   ? v1::REPLICA_STATE_SERVING
                      : is_up && status.problem().empty() ? v1::REPLICA_STATE_CATCHING_UP
                                                          : v1::REPLICA_STATE_DOWN);
    serving += replica.state() == v1::REPLICA_STATE_SERVING;
    if (is_up && !status.problem().empty()) {
      report.add_warnings(absl::StrFormat("%s is held up on node %s: %s",
                                          DescribeShard(collection, number), Quote(node->name()),
                                          status.problem()));
    }
  }
  for (v1::Replica& replica : *shard.mutable_replicas()) replica.set_lag(head - replica.position());
  if (serving < collection.replicas()) {
    report.add_warnings(absl::StrFormat("%s has %d of %d replicas serving",
                                        DescribeShard(collection, number), serving,
                                        collection.replicas()));
  }
}

// Returns a warning if NATS has lost a part of the log that the shard needs, and otherwise "".
std::string LogWarning(const pb::Catalog& catalog, const pb::Collection& collection,
                       uint32_t number, const ReplicaReports& reports) {
  const ShardId id{collection.id(), number};
  const std::string loss = LossOfLog(catalog, id, reports);
  if (loss.empty()) return "";
  const std::string stopped = DescribeShard(collection, number) + " has stopped, as " + loss;
  if (const absl::Status level = CheckNodesHaveLevel(catalog, kLogGenerationsLevel); !level.ok())
    return absl::StrFormat("%s; %s; %s", stopped, kHowToRecover, level.message());
  if (!IsSealed(*FindShard(catalog, id))) return stopped + "; " + kHowToRecover;
  const SealedShard summary = SummarizeSealedShard(catalog, id, reports);
  if (!summary.awaited.empty()) {
    return absl::StrFormat(
        "%s; %s; that waits for the replicas on these nodes, unless --recover-without names them: "
        "%s",
        stopped, kHowToRecover, absl::StrJoin(summary.awaited, ", "));
  }
  if (summary.last_write.has_value()) return stopped + "; " + kHowToRecover;
  return stopped + ", and no node has a sound copy of it; restore the collection from a snapshot";
}

}  // namespace

v1::Cluster MakeReport(const Registry& registry, const NatsWatch& nats) {
  const CatalogPtr view = registry.latest();
  v1::Cluster report;
  report.set_node(registry.node_name());
  report.set_log_sync(nats.log_sync());
  report.set_log_copies(view->catalog().log_copies());
  report.set_level(view->catalog().format());
  for (const std::string& warning : nats.Warnings()) report.add_warnings(warning);
  if (const std::string loss = registry.loss(); !loss.empty()) report.add_warnings(loss);
  if (report.log_copies() < 3)
    report.add_warnings(
        "NATS keeps fewer than 3 copies of each log, so the loss of one of its servers stops "
        "writes");
  if (!registry.HasLease())
    report.add_warnings("this node is out of touch with the cluster, so this report may be old");
  for (const pb::Member& member : view->catalog().members()) {
    v1::Node& node = *report.add_nodes();
    node.set_name(member.name());
    node.set_address(member.address());
    node.set_state(StateOf(member));
    node.set_draining(member.draining());
    node.set_level(LevelOf(member));
    node.set_replicas(0);
    node.set_points(0);
    if (node.state() != v1::NODE_STATE_UP)
      report.add_warnings(absl::StrFormat("node %s is not up", Quote(node.name())));
    else if (!HasWorkingDisk(member))
      report.add_warnings(
          absl::StrFormat("the disk of node %s hangs or fails", Quote(node.name())));
  }
  const ReplicaReports reports(view->catalog(), registry.heartbeats());
  for (const auto& [name, collection] : view->live()) {
    for (int shard = 0; shard < collection->shards_size(); ++shard) {
      if (const std::string warning = LogWarning(view->catalog(), *collection, shard, reports);
          !warning.empty())
        report.add_warnings(warning);
      AddShard(*collection, shard, reports, report);
    }
  }
  return report;
}

}  // namespace svgdb::cluster
