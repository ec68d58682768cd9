// Opens the server's two ports.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "server/options.h"

namespace grpc {
class Server;
class ServerCredentials;
class Service;
}  // namespace grpc

namespace prometheus {
class Collectable;
class Exposer;
}  // namespace prometheus

namespace svgdb {

struct RpcListener {
  std::unique_ptr<grpc::Server> server;
  // HOST:PORT for other machines: --advertise, or else this machine's name for a wildcard.
  std::string address;
};

// `options.memory_limit_bytes` must be set.
absl::StatusOr<RpcListener> StartRpc(const ServerOptions& options,
                                     const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                     std::span<grpc::Service* const> services);

// Says so in the log if the gRPC port is open to other machines without keys, or without TLS.
void WarnIfExposed(const ServerOptions& options, bool has_keys);

// Null if `listen` is empty.
absl::StatusOr<std::unique_ptr<prometheus::Exposer>> StartMetrics(
    const std::string& listen, std::span<const std::shared_ptr<prometheus::Collectable>> sources);

}  // namespace svgdb
