// Serves the RPCs with one request and one reply over a Unix socket, without gRPC, whose two ends
// together take longer than a search does. docs/local.md gives the format.
#pragma once

#include <memory>

#include "server/grpc/grpc_exchange.h"
#include "server/local/connection_threads.h"

namespace svgdb::local {

// A connection carries one call at a time, and a client cancels a call by closing it. `handlers`
// and `guards` must outlive the result.
std::unique_ptr<ConnectionThreads> ServeCalls(UniqueFd listener, api::Handlers& handlers,
                                              const GrpcGuards& guards);

}  // namespace svgdb::local
