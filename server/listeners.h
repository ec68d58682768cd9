// Opens the server's two ports.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/metrics/metrics_server.h"
#include "server/net/port.h"
#include "server/options.h"

namespace grpc {
class Server;
class ServerCredentials;
class Service;
}  // namespace grpc

namespace prometheus {
class Registry;
}

namespace svgdb {

struct RpcListener {
  std::unique_ptr<grpc::Server> server;
  // Destroy it before the server shuts down.
  std::unique_ptr<Port> port;
  // HOST:PORT for other machines: --advertise, or else this machine's name for a wildcard.
  std::string address;
};

// `options.memory_limit_bytes` must be set. Refused connections are counted in `registry`.
absl::StatusOr<RpcListener> StartRpc(const ServerOptions& options,
                                     const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                     std::span<grpc::Service* const> services,
                                     prometheus::Registry& registry);

// Whether a new client would get a descriptor for its connection, and a thread for its call.
bool HasRoomForClient(const ServerOptions& options);

// Says so in the log if the gRPC port is open to other machines without keys, or without TLS.
void WarnIfExposed(const ServerOptions& options, bool has_keys);

// Both are null if metrics are off.
struct MetricsListener {
  std::unique_ptr<MetricsServer> server;
  std::unique_ptr<Port> port;
};

absl::StatusOr<MetricsListener> StartMetrics(
    const std::string& listen, std::vector<std::shared_ptr<prometheus::Collectable>> sources);

}  // namespace svgdb
