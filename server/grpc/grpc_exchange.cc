#include "server/grpc/grpc_exchange.h"

#include <grpcpp/support/proto_buffer_reader.h>

#include <optional>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/messages/parse.h"
#include "server/grpc/grpc_call.h"
#include "server/grpc/request_claim.h"

namespace svgdb {
namespace {

class GrpcExchange final : public Exchange {
 public:
  GrpcExchange(GrpcCall& call, MemoryBudget& memory, api::Effect effect)
      : call_(call), memory_(memory), effect_(effect) {}

  absl::StatusOr<bool> Receive(google::protobuf::Message& request) override {
    claim_.emplace(memory_, effect_);
    grpc::ByteBuffer message;
    if (!call_.Read(message)) {
      if (call_.IsCancelled()) return absl::CancelledError("the call was cancelled");
      return false;
    }
    SVGDB_RETURN_IF_ERROR(claim_->AddBytes(message.Length()));
    grpc::ProtoBufferReader to_count(&message);
    grpc::ProtoBufferReader to_parse(&message);
    if (!to_parse.status().ok()) return absl::InternalError("cannot read the request");
    SVGDB_RETURN_IF_ERROR(ParseRequest(to_count, to_parse, static_cast<int>(message.Length()),
                                       request,
                                       [&](size_t parts) { return claim_->AddParts(parts); }));
    return true;
  }

  absl::Status Send(std::string reply, bool last) override {
    return call_.Write(std::move(reply), last);
  }

 private:
  GrpcCall& call_;
  MemoryBudget& memory_;
  const api::Effect effect_;
  std::optional<RequestClaim> claim_;  // For the latest request.
};

}  // namespace

absl::Status ServeAdmitted(GrpcCall& call, const GrpcGuards& guards, const api::Rules& rules,
                           absl::FunctionRef<absl::Status(Exchange&, const CallContext&)> serve) {
  const auto authorization = [&] { return call.Header("authorization"); };
  const auto cancelled = [&] { return call.IsCancelled(); };
  call.set_stall_timeout(guards.stall_timeout);
  return api::Admit(guards.admission, {rules, authorization, cancelled},
                    [&](const CallContext& context) {
                      GrpcExchange exchange(call, guards.admission.memory, rules.effect);
                      return serve(exchange, context);
                    });
}

}  // namespace svgdb
