// The deployment of a node of a cluster. The node that a client calls coordinates that call.
#pragma once

#include <memory>

#include "server/api/deployment.h"
#include "server/cluster/coordinator/catalog_changes.h"
#include "server/cluster/coordinator/point_writes.h"
#include "server/cluster/coordinator/router.h"

namespace svgdb {
class Database;
}

namespace svgdb::cluster {

struct CoordinatorParts {
  const Registry& registry;
  Router& router;
  Peers& peers;
  PointWriter& writer;
  CatalogChanges& changes;
  const NatsWatch& nats;
  Database& database;
};

// The parts must outlive the result.
std::unique_ptr<api::Deployment> MakeCoordinator(const CoordinatorParts& parts);

}  // namespace svgdb::cluster
