// The state of the cluster, for operators.
#pragma once

#include "server/cluster/catalog/registry.h"
#include "server/cluster/nats/nats_watch.h"
#include "svgdb/v1/cluster.pb.h"

namespace svgdb::cluster {

// Builds the report from what this node already knows, without contacting NATS or other nodes.
v1::Cluster MakeReport(const Registry& registry, const NatsWatch& nats);

}  // namespace svgdb::cluster
