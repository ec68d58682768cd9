#include "server/grpc/vector_service.h"

#include <chrono>
#include <memory>
#include <string>

#include "server/grpc/grpc_call.h"
#include "server/metrics/request_metrics.h"

namespace svgdb {
namespace {

absl::Status ServeAndRecord(const Rpc& rpc, GrpcCall& call, api::Handlers& handlers,
                            const GrpcGuards& guards, RequestMetrics& metrics) {
  const auto start = std::chrono::steady_clock::now();
  absl::Status status =
      ServeAdmitted(call, guards, rpc.rules, [&](Exchange& exchange, const CallContext& context) {
        return rpc.serve(handlers, exchange, context);
      });
  if (absl::IsCancelled(status) && call.IsPastDeadline())
    status = absl::DeadlineExceededError("the deadline passed before the call was done");
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  metrics.Record(status.code(), elapsed.count());
  return status;
}

}  // namespace

void AddVectorService(GrpcMethods& methods, api::Handlers& handlers, const GrpcGuards& guards,
                      prometheus::Registry& registry) {
  for (const Rpc& rpc : AllRpcs()) {
    methods[std::string("/svgdb.v1.VectorService/") + rpc.name] =
        [&rpc, &handlers, &guards, metrics = std::make_shared<RequestMetrics>(registry, rpc.name)](
            GrpcCall& call) { return ServeAndRecord(rpc, call, handlers, guards, *metrics); };
  }
}

}  // namespace svgdb
