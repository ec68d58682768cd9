// Admits a gRPC call that needs a key, and carries its messages within the server's limits.
#pragma once

#include <chrono>

#include "absl/functional/function_ref.h"
#include "server/api/admission.h"
#include "server/grpc/rpcs.h"

namespace svgdb {

class GrpcCall;

struct GrpcGuards {
  api::Guards admission;
  // How long a client may take to send one message, or to accept one.
  std::chrono::seconds stall_timeout;
};

// Calls `serve` once the call has been admitted. The exchange claims the memory of each request
// before it parses it.
absl::Status ServeAdmitted(GrpcCall& call, const GrpcGuards& guards, const api::Rules& rules,
                           absl::FunctionRef<absl::Status(Exchange&, const CallContext&)> serve);

}  // namespace svgdb
