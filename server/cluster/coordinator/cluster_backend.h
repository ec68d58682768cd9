#pragma once

#include <memory>

#include "server/api/backend.h"
#include "server/cluster/coordinator/catalog_changes.h"
#include "server/cluster/coordinator/point_writes.h"
#include "server/cluster/coordinator/router.h"

namespace svgdb::cluster {

struct BackendParts {
  const Registry& registry;
  Router& router;
  Peers& peers;
  PointWriter& writer;
  CatalogChanges& changes;
  const NatsWatch& nats;
};

// Serves the public API from a cluster. The parts must outlive it.
std::unique_ptr<Backend> MakeClusterBackend(const BackendParts& parts);

}  // namespace svgdb::cluster
