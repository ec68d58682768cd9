#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace svgdb {

// ServerReflection, in the versions v1 and v1alpha. gRPC's own would parse requests of any size,
// from anyone.
std::unique_ptr<grpc::Service> MakeReflectionService();

}  // namespace svgdb
