// Opens the server's ports for gRPC and for metrics.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/grpc/grpc_server.h"
#include "server/metrics/metrics_server.h"
#include "server/net/port.h"
#include "server/options.h"

namespace grpc {
class ServerCredentials;
}  // namespace grpc

namespace prometheus {
class Registry;
}

namespace svgdb {

struct RpcListener {
  std::unique_ptr<GrpcServer> server;
  // The port hands connections to the server, so it must be destroyed first.
  std::unique_ptr<Port> port;
  // The HOST:PORT at which other machines reach the server. It is --advertise if that is given, and
  // otherwise --listen, with this machine's name in place of a wildcard.
  std::string address;
};

// `options.memory_limit_bytes` must be set. Refused connections are counted in `registry`.
absl::StatusOr<RpcListener> StartRpc(const ServerOptions& options,
                                     const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                     GrpcMethods methods, prometheus::Registry& registry);

// Does the same on a socket that is open already, and leaves the result's `address` empty.
absl::StatusOr<RpcListener> StartRpcOn(std::unique_ptr<Port> port, const ServerOptions& options,
                                       const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                       GrpcMethods methods, prometheus::Registry& registry);

// The most threads that the calls at one port may take.
size_t MaxThreads(const ServerOptions& options);

// Whether a new client would get a descriptor for its connection, and a thread for its call.
bool HasRoomForClient(const ServerOptions& options);

// Logs a warning if the port is open to other machines without keys, or without TLS.
void WarnIfExposed(const Port& port, const std::string& address, const ServerOptions& options,
                   bool has_keys);

// Both are null if metrics are off.
struct MetricsListener {
  std::unique_ptr<MetricsServer> server;
  std::unique_ptr<Port> port;
};

absl::StatusOr<MetricsListener> StartMetrics(
    const std::string& listen, std::vector<std::shared_ptr<prometheus::Collectable>> sources);

}  // namespace svgdb
