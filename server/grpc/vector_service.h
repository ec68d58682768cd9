// Serves svgdb.v1.VectorService over gRPC, and counts and times its calls.
#pragma once

#include "server/grpc/grpc_exchange.h"
#include "server/grpc/methods.h"

namespace prometheus {
class Registry;
}

namespace svgdb {

// The other arguments must outlive `methods`.
void AddVectorService(GrpcMethods& methods, api::Handlers& handlers, const GrpcGuards& guards,
                      prometheus::Registry& registry);

}  // namespace svgdb
