#include "server/grpc/vector_service.h"

#include <chrono>
#include <list>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "core/base/status_macros.h"
#include "server/grpc/grpc_exchange.h"
#include "server/metrics/request_metrics.h"

namespace svgdb {
namespace {

using grpc::ServerContext;

using Purpose = MemoryBudget::Purpose;

Purpose PurposeOf(const Rpc& rpc) {
  return rpc.effect == Effect::kAdds ? Purpose::kGrowth : Purpose::kPassing;
}

class VectorService final : public ByteService {
 public:
  VectorService(Backend& backend, const Guards& guards, prometheus::Registry& registry)
      : backend_(backend), guards_(guards) {
    for (const Rpc& rpc : AllRpcs()) {
      RequestMetrics& metrics = metrics_.emplace_back(registry, rpc.name);
      Serve(std::string("/svgdb.v1.VectorService/") + rpc.name,
            [this, &rpc, &metrics](ServerContext& context, ByteStream& stream) {
              return RunAndRecord(rpc, metrics, context, stream);
            });
    }
  }

 private:
  absl::Status RunAndRecord(const Rpc& rpc, RequestMetrics& metrics, ServerContext& context,
                            ByteStream& stream) {
    const auto start = std::chrono::steady_clock::now();
    absl::Status status = Run(rpc, context, stream);
    if (absl::IsCancelled(status) && context.deadline() <= std::chrono::system_clock::now()) {
      status = absl::DeadlineExceededError("the deadline passed before the call was done");
    }
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    metrics.Record(status.code(), elapsed.count());
    return status;
  }

  absl::Status Run(const Rpc& rpc, ServerContext& context, ByteStream& stream) {
    SVGDB_RETURN_IF_ERROR(CheckKeyAndReadiness(guards_, context, rpc.effect));

    const auto cancelled = [&] { return context.IsCancelled(); };
    MemoryBudget::Claim claim(guards_.memory, PurposeOf(rpc));
    const auto add_to_claim = [&](size_t bytes) { return claim.Add(bytes); };
    const auto check_room = [&](size_t bytes) {
      return MemoryBudget::Claim(guards_.memory, PurposeOf(rpc)).Add(bytes);
    };
    const CallContext context{cancelled, add_to_claim, check_room};

    RequestQueue& queue = QueueOf(rpc);
    SVGDB_RETURN_IF_ERROR(queue.Enter(context));
    const absl::Cleanup leave = [&] { queue.Leave(); };
    GrpcExchange exchange(context, stream, guards_, PurposeOf(rpc));
    return rpc.handle(backend_, exchange, context);
  }

  RequestQueue& QueueOf(const Rpc& rpc) const {
    if (rpc.is_transfer) return guards_.queues.transfers;
    return rpc.effect == Effect::kReads ? guards_.queues.reads : guards_.queues.writes;
  }

  Backend& backend_;
  Guards guards_;
  std::list<RequestMetrics> metrics_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeVectorService(Backend& backend, const Guards& guards,
                                                 prometheus::Registry& registry) {
  return std::make_unique<VectorService>(backend, guards, registry);
}

}  // namespace svgdb
