#include "server/cluster/cluster_metrics.h"

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "server/cluster/report.h"
#include "server/engine/collection_cache.h"

namespace svgdb::cluster {
namespace {

Labels LabelsOf(const std::string& collection, uint32_t shard) {
  return {{"collection", collection}, {"shard", std::to_string(shard)}};
}

uint32_t CountServing(const v1::Shard& shard) {
  return std::ranges::count(shard.replicas(), v1::REPLICA_STATE_SERVING, &v1::Replica::state);
}

// Among many collections, only the shards that are worst off are exported, so that alerts still see
// them.
std::vector<const v1::Shard*> ExportedShards(const v1::Cluster& report, const CatalogView& view) {
  constexpr size_t kMaxShardsAmongMany = 200;
  std::vector<const v1::Shard*> shards;
  shards.reserve(report.shards_size());
  for (const v1::Shard& shard : report.shards()) shards.push_back(&shard);
  if (view.live().size() <= kFewCollections || shards.size() <= kMaxShardsAmongMany) return shards;
  std::ranges::stable_sort(shards, std::greater(), [&](const v1::Shard* shard) {
    const pb::Collection* collection = view.Find(shard->collection());
    const uint32_t serving = CountServing(*shard);
    uint64_t lag = 0;
    for (const v1::Replica& replica : shard->replicas()) lag = std::max(lag, replica.lag());
    return std::tuple(serving == 0, collection != nullptr && serving < collection->replicas(), lag);
  });
  shards.resize(kMaxShardsAmongMany);
  return shards;
}

void AddShard(const v1::Shard& shard, const CatalogView& view, const std::string& own_node,
              Scrape& scrape) {
  const pb::Collection* collection = view.Find(shard.collection());
  if (collection == nullptr) return;
  const Labels labels = LabelsOf(shard.collection(), shard.number());
  scrape.Gauge("svgdb_shard_replicas", "The replicas that a shard should have.",
               collection->replicas(), labels);
  scrape.Gauge("svgdb_shard_serving_replicas", "The replicas of a shard that serve.",
               CountServing(shard), labels);
  for (const v1::Replica& replica : shard.replicas()) {
    if (replica.node() != own_node) continue;
    scrape.Gauge("svgdb_replica_position", "The last log entry that the replica applied.",
                 replica.position(), labels);
    scrape.Gauge("svgdb_replica_lag_entries", "Log entries that the replica has yet to apply.",
                 replica.lag(), labels);
    scrape.Gauge("svgdb_replica_serving", "1 while the replica serves.",
                 replica.state() == v1::REPLICA_STATE_SERVING, labels);
  }
}

class ClusterMetrics final : public prometheus::Collectable {
 public:
  explicit ClusterMetrics(const MetricSources& sources) : sources_(sources) {}

  std::vector<prometheus::MetricFamily> Collect() const override {
    const v1::Cluster report = MakeReport(sources_.registry, sources_.nats);
    const CatalogPtr view = sources_.registry.latest();
    Scrape scrape;
    for (const auto& [name, state] : {std::pair("up", v1::NODE_STATE_UP),
                                      {"down", v1::NODE_STATE_DOWN},
                                      {"lost", v1::NODE_STATE_LOST}}) {
      scrape.Gauge("svgdb_cluster_nodes", "The nodes of the cluster, as this one sees them.",
                   std::ranges::count(report.nodes(), state, &v1::Node::state), {{"state", name}});
    }
    for (const auto& [name, mode] : {std::pair("always", v1::LOG_SYNC_ALWAYS),
                                     {"delayed", v1::LOG_SYNC_DELAYED},
                                     {"unknown", v1::LOG_SYNC_UNSPECIFIED}}) {
      scrape.Gauge("svgdb_cluster_log_sync", "1 for the way in which NATS syncs.",
                   report.log_sync() == mode, {{"mode", name}});
    }
    const pb::Member* self = FindMember(view->catalog(), report.node());
    scrape.Gauge("svgdb_cluster_joined", "1 while this node may acknowledge writes.",
                 sources_.registry.HasLease());
    scrape.Gauge("svgdb_cluster_draining", "1 while this node is draining or drained.",
                 self != nullptr && self->draining());
    scrape.Gauge("svgdb_cluster_disk_stalled", "1 while this node's disk hangs or fails.",
                 sources_.disk.state() != pb::DISK_STATE_UNSPECIFIED);
    scrape.Gauge("svgdb_log_store_used_ratio",
                 "The share that is used of the space which writes may fill in NATS.",
                 sources_.nats.used_share());
    scrape.Counter("svgdb_cluster_barriers_total",
                   "Times that reads asked NATS how far the logs reach.",
                   sources_.router.barriers());
    scrape.Counter("svgdb_cluster_copies_total", "Replicas started from a peer's snapshot.",
                   sources_.copies);
    scrape.Histogram("svgdb_log_append_duration_seconds", "Time for NATS to store a write.",
                     sources_.log.append_microseconds(), 1e-6);
    for (const v1::Shard* shard : ExportedShards(report, *view))
      AddShard(*shard, *view, report.node(), scrape);
    return std::move(scrape).Finish();
  }

 private:
  const MetricSources sources_;
};

}  // namespace

std::shared_ptr<prometheus::Collectable> MakeClusterMetrics(const MetricSources& sources) {
  return std::make_shared<ClusterMetrics>(sources);
}

Labels LabelsOfReplica(const pb::Catalog& catalog, const std::string& name) {
  const pb::Collection* collection = LiveCollectionOf(catalog, name);
  return collection == nullptr ? Labels()
                               : LabelsOf(collection->name(), ParseReplicaName(name)->shard);
}

}  // namespace svgdb::cluster
