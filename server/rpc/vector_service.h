// svgdb.v1.VectorService: translates each call and hands it to the engine.
#pragma once

#include <grpcpp/impl/codegen/service_type.h>

#include <atomic>
#include <memory>

#include "server/engine/database.h"

namespace prometheus {
class Registry;
}

namespace svgdb {

// Calls fail with UNAVAILABLE while `ready` is false. The arguments must outlive it.
std::unique_ptr<grpc::Service> MakeVectorService(Database& database, const std::atomic<bool>& ready,
                                                 prometheus::Registry& registry);

}  // namespace svgdb
