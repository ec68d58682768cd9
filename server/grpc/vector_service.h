// svgdb.v1.VectorService over gRPC: decides which calls get in, and carries their messages.
#pragma once

#include <grpcpp/impl/codegen/service_type.h>

#include <memory>

namespace prometheus {
class Registry;
}

namespace svgdb {

class Backend;
struct Guards;

// The arguments must outlive it.
std::unique_ptr<grpc::Service> MakeVectorService(Backend& backend, const Guards& guards,
                                                 prometheus::Registry& registry);

}  // namespace svgdb
