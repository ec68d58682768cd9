#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace svgdb {

// grpc.reflection.v1alpha.ServerReflection. gRPC's own would parse requests of any size, from
// anyone.
std::unique_ptr<grpc::Service> MakeReflectionService();

}  // namespace svgdb
