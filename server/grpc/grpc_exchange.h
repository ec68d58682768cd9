// What the services that need a key share: the guards, and messages that are read within them.
#pragma once

#include <atomic>
#include <optional>

#include "server/api/api_keys.h"
#include "server/api/request_queue.h"
#include "server/engine/memory_budget.h"
#include "server/grpc/byte_service.h"
#include "server/grpc/rpcs.h"
#include "server/grpc/stall_watch.h"

namespace svgdb {

// What a call must pass, in this order.
struct Guards {
  const CurrentKeys& keys;
  const std::atomic<bool>& ready;
  RequestQueues& queues;
  MemoryBudget& memory;
  StallWatch& stalls;
};

absl::Status CheckKeyAndReadiness(const Guards& guards, const grpc::ServerContext& context,
                                  Effect effect);

class GrpcExchange final : public Exchange {
 public:
  GrpcExchange(grpc::ServerContext& context, ByteStream& stream, const Guards& guards,
               MemoryBudget::Purpose purpose)
      : context_(context), stream_(stream), guards_(guards), purpose_(purpose) {}

  absl::StatusOr<bool> Receive(google::protobuf::Message& request) override;
  absl::Status Send(const google::protobuf::Message& response, bool last) override;

 private:
  StallWatch::Wait WaitForClient() {
    return {guards_.stalls, [this] { context_.TryCancel(); }};
  }

  grpc::ServerContext& context_;
  ByteStream& stream_;
  const Guards& guards_;
  MemoryBudget::Purpose purpose_;
  std::optional<MemoryBudget::Claim> claim_;  // For the last request.
};

}  // namespace svgdb
