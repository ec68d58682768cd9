#include "server/cluster/replica/peer_service.h"

#include <utility>

namespace svgdb::cluster {
namespace {

class PeerService final : public ByteService {
 public:
  PeerService(const Responder& responder, const Guards& guards) : guards_(guards) {
    Add<pb::AskRequest>("Ask",
                        [&responder](const pb::AskRequest& request, Exchange& exchange,
                                     const CallContext& context) -> absl::Status {
                          SVGDB_ASSIGN_OR_RETURN(const pb::AskResponse response,
                                                 responder.Ask(request, context));
                          return exchange.Send(response, /*last=*/true);
                        });
    Add<pb::CopyRequest>("Copy", [&responder](const pb::CopyRequest& request, Exchange& exchange,
                                              const CallContext& context) {
      return responder.Copy(
          request,
          [&](const pb::CopyResponse& piece) { return exchange.Send(piece, /*last=*/false); },
          context);
    });
  }

 private:
  template <typename Request, typename Handle>
  void Add(const std::string& name, Handle handle) {
    Serve("/svgdb.peer.v1.PeerService/" + name,
          [this, handle](grpc::ServerContext& context, ByteStream& stream) {
            SVGDB_RETURN_IF_ERROR(CheckKeyAndReadiness(guards_, context, Effect::kChanges));
            const auto cancelled = [&] { return context.IsCancelled(); };
            MemoryBudget::Claim claim(guards_.memory, MemoryBudget::Purpose::kPassing);
            const auto add_to_claim = [&](size_t bytes) { return claim.Add(bytes); };
            GrpcExchange exchange(context, stream, guards_, MemoryBudget::Purpose::kPassing);
            Request request;
            SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
            return handle(request, exchange, CallContext{cancelled, add_to_claim});
          });
  }

  Guards guards_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakePeerService(const Responder& responder, const Guards& guards) {
  return std::make_unique<PeerService>(responder, guards);
}

}  // namespace svgdb::cluster
