#include "server/cluster/replica/peer_service.h"

#include <string>

namespace svgdb::cluster {
namespace {

constexpr api::Rules kPeerRules = {api::Effect::kChanges, api::Queue::kNone,
                                   api::Audience::kUnlimitedKey};

absl::Status ServeAsk(const Responder& responder, Exchange& exchange, const CallContext& context) {
  pb::AskRequest request;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  SVGDB_ASSIGN_OR_RETURN(const pb::AskResponse response, responder.Ask(request, context));
  return exchange.Send(response.SerializeAsString(), /*last=*/true);
}

absl::Status ServeCopy(const Responder& responder, Exchange& exchange, const CallContext& context) {
  pb::CopyRequest request;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  const auto send = [&](const pb::CopyResponse& piece) {
    return exchange.Send(piece.SerializeAsString(), /*last=*/false);
  };
  return responder.Copy(request, send, context);
}

}  // namespace

void AddPeerMethods(GrpcMethods& methods, const Responder& responder, const GrpcGuards& guards) {
  const auto add = [&](const std::string& name, decltype(&ServeAsk) serve) {
    methods["/svgdb.peer.v1.PeerService/" + name] = [&responder, &guards, serve](GrpcCall& call) {
      return ServeAdmitted(call, guards, kPeerRules,
                           [&](Exchange& exchange, const CallContext& context) {
                             return serve(responder, exchange, context);
                           });
    };
  };
  add("Ask", ServeAsk);
  add("Copy", ServeCopy);
}

}  // namespace svgdb::cluster
