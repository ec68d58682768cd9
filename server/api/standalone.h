// The deployment of a server that is in no cluster.
#pragma once

#include <memory>

#include "server/api/deployment.h"

namespace svgdb {
class Database;
}

namespace svgdb::api {

// `database` must outlive the result.
std::unique_ptr<Deployment> MakeStandalone(Database& database);

}  // namespace svgdb::api
