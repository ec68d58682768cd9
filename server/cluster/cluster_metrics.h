// The metrics that only a node of a cluster has.
#pragma once

#include <prometheus/collectable.h>

#include <atomic>
#include <memory>

#include "server/cluster/coordinator/router.h"
#include "server/cluster/nats/nats_watch.h"
#include "server/cluster/replica/disk_watch.h"
#include "server/metrics/scrape.h"

namespace svgdb::cluster {

struct MetricSources {
  const Registry& registry;
  const Router& router;
  const LogWriter& log;
  const NatsWatch& nats;
  const DiskWatch& disk;
  const std::atomic<uint64_t>& copies;
};

// The sources must outlive the result.
std::shared_ptr<prometheus::Collectable> MakeClusterMetrics(const MetricSources& sources);

// Returns the labels for the collection `name` of the node's database. They are empty unless it is
// a replica of a live collection.
Labels LabelsOfReplica(const pb::Catalog& catalog, const std::string& name);

}  // namespace svgdb::cluster
