#pragma once

#include "server/grpc/methods.h"

namespace svgdb {

// Adds ServerReflection, in the versions v1 and v1alpha. gRPC's own service would parse requests of
// any size, from clients without a key.
void AddReflectionService(GrpcMethods& methods);

}  // namespace svgdb
