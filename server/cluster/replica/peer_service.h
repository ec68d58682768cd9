// svgdb.peer.v1.PeerService over gRPC.
#pragma once

#include <memory>

#include "server/cluster/replica/responder.h"
#include "server/grpc/grpc_exchange.h"

namespace svgdb::cluster {

// Its calls pass no gate: they passed one at the node that makes them, and two nodes whose gates
// were full of calls to each other would wait for ever. The arguments must outlive it.
std::unique_ptr<grpc::Service> MakePeerService(const Responder& responder, const Guards& guards);

}  // namespace svgdb::cluster
