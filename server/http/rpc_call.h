// Runs an RPC for an HTTP request, through the same admission and handlers as gRPC's calls.
#pragma once

#include <string_view>

#include "server/grpc/grpc_exchange.h"
#include "server/http/connection.h"
#include "server/http/routes.h"
#include "server/http/transit_budget.h"
#include "server/metrics/request_metrics.h"

namespace svgdb::http {

struct CallEnvironment {
  api::Handlers& handlers;
  const GrpcGuards& guards;
  TransitBudget bodies{MaxArrivingBytes(guards.admission.memory.limit_bytes())};
  TransitBudget replies{MaxArrivingBytes(guards.admission.memory.limit_bytes())};
};

// Answers the connection's request. `name` is the part of its path that the route has in braces.
//
// A JSON body is read after the key is checked and before the call joins its queue, and the reply
// is sent after it has left, so a slow client takes no place from others.
void ServeRpc(const Route& route, std::string_view name, Connection& connection,
              CallEnvironment& environment, RequestMetrics& metrics);

}  // namespace svgdb::http
