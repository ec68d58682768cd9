// Serves svgdb.peer.v1.PeerService over gRPC.
#pragma once

#include "server/cluster/replica/responder.h"
#include "server/grpc/grpc_exchange.h"
#include "server/grpc/methods.h"

namespace svgdb::cluster {

// Its calls need a read-write key, and wait in no queue. The other arguments must outlive
// `methods`.
void AddPeerMethods(GrpcMethods& methods, const Responder& responder, const GrpcGuards& guards);

}  // namespace svgdb::cluster
