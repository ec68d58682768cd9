// The state of the cluster, for operators.
#pragma once

#include "server/cluster/registry.h"
#include "svgdb/v1/cluster.pb.h"

namespace svgdb::cluster {

// Needs no other node, and not NATS.
v1::Cluster MakeReport(const Registry& registry, v1::LogSync sync);

// Empty if NATS syncs.
std::string WarningFor(v1::LogSync sync);

}  // namespace svgdb::cluster
