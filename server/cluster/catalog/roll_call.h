// How nodes learn what the others know without JetStream, which may have lost it.
#pragma once

#include <vector>

#include "server/cluster/catalog/registry.h"
#include "server/cluster/nats/nats.h"

namespace svgdb::cluster {

// Returns the answers of the running nodes that belong to a cluster, be it another one. They
// include nodes that are still loading or waiting to join, and this node.
std::vector<pb::RollCallAnswer> CallRoll(Nats& nats);

// Answers roll calls for this node, until it is destroyed.
class RollCallResponder {
 public:
  // `cluster_id` is that of the data directory, and is empty for a new one.
  RollCallResponder(Nats& nats, const Registry& registry, std::string cluster_id);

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
