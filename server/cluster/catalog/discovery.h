// Finds the running nodes and their catalogs over plain NATS, which works even if JetStream has
// lost its data.
#pragma once

#include <vector>

#include "server/cluster/catalog/registry.h"
#include "server/cluster/nats/nats.h"

namespace svgdb::cluster {

// Returns the answers of the running nodes that belong to any cluster. They include this node, and
// nodes that are still loading or waiting to join.
std::vector<pb::RollCallAnswer> DiscoverNodes(Nats& nats);

// Answers DiscoverNodes() on behalf of this node, until it is destroyed.
class DiscoveryResponder {
 public:
  // `cluster_id` is the one that the data directory records, and is empty for a new directory.
  DiscoveryResponder(Nats& nats, const Registry& registry, std::string cluster_id);

  // Subscribes once the node belongs to a cluster, and again after a connection is lost. Call it
  // often, from one thread.
  void KeepListening();

 private:
  void Answer(const NatsMessage& request) const;

  Nats& nats_;
  const Registry& registry_;
  const std::string cluster_id_;
  Nats::Listener listener_;
};

}  // namespace svgdb::cluster
