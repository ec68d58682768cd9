#include "server/listeners.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server_builder.h>
#include <prometheus/counter.h>
#include <prometheus/registry.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "server/grpc/calls_in_progress.h"
#include "server/grpc/rpcs.h"
#include "server/net/descriptors.h"

namespace svgdb {
namespace {

// Threads beyond those of the queued calls: for waiting for calls, for health watches, for
// reflection, for calls from other nodes, and for replies on their way out.
constexpr size_t kSpareThreads = 512;
// Keepalive pings free the connections of clients that have vanished.
constexpr int kKeepaliveMilliseconds = 300'000;

constexpr std::chrono::minutes kRefusalLogPeriod(1);

std::string NameOf(const HostAndPort& address) {
  std::array<char, 256> name{};
  const bool has_name = address.is_wildcard() && gethostname(name.data(), name.size() - 1) == 0;
  return has_name ? name.data() : address.host;
}

// gRPC reads a message whole before it looks at its size. This quota makes it end calls before
// such messages fill the memory.
void SetQuota(const ServerOptions& options, grpc::ServerBuilder& builder) {
  grpc::ResourceQuota quota;
  quota.Resize(MaxArrivingBytes(options.memory_limit_bytes));
  builder.SetResourceQuota(quota);
}

// Hands connections to gRPC, and closes those that would take a reserved descriptor.
Port::Handler AdmitClients(
    const std::shared_ptr<grpc::experimental::ExternalConnectionAcceptor>& acceptor,
    prometheus::Registry& registry) {
  prometheus::Counter* refused = &prometheus::BuildCounter()
                                      .Name("svgdb_refused_connections_total")
                                      .Help("Connections refused for want of file descriptors.")
                                      .Register(registry)
                                      .Add({});
  return [acceptor, refused, next_warning = std::chrono::steady_clock::now()](int listener,
                                                                              int socket) mutable {
    if (socket < ClientDescriptorBound()) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
      connection.listener_fd = listener;
      connection.fd = socket;
      acceptor->HandleNewConnection(&connection);
      return;
    }
    close(socket);
    refused->Increment();
    if (std::chrono::steady_clock::now() < next_warning) return;
    next_warning = std::chrono::steady_clock::now() + kRefusalLogPeriod;
    spdlog::warn(
        "refusing new connections: the {} file descriptors open to clients are in use; raise the "
        "hard limit (ulimit -Hn, LimitNOFILE), or have clients share connections",
        ClientDescriptorBound());
  };
}

}  // namespace

absl::StatusOr<RpcListener> StartRpcOn(std::unique_ptr<Port> port, const ServerOptions& options,
                                       const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                       GrpcMethods methods, prometheus::Registry& registry) {
  grpc::ServerBuilder builder;
  const std::shared_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor =
      builder.experimental().AddExternalConnectionAcceptor(
          grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, credentials);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  SetQuota(options, builder);
  // gRPC would inflate a request, a thousandfold at worst, before it looked at its size.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);  // Nothing reads its counts of calls.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMilliseconds);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Without these two, clients with frequent keepalives would fail with "Too many pings".
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  SVGDB_ASSIGN_OR_RETURN(std::unique_ptr<GrpcServer> server,
                         GrpcServer::Start(builder, std::move(methods), MaxThreads(options)));
  port->Start(AdmitClients(acceptor, registry));
  return RpcListener{std::move(server), std::move(port), ""};
}

absl::StatusOr<RpcListener> StartRpc(const ServerOptions& options,
                                     const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                     GrpcMethods methods, prometheus::Registry& registry) {
  SVGDB_ASSIGN_OR_RETURN(const HostAndPort address, ParseHostAndPort("--listen", options.listen));
  const std::string& advertise = options.cluster.advertise;
  if (!advertise.empty())
    SVGDB_RETURN_IF_ERROR(ParseHostAndPort("--advertise", advertise).status());
  SVGDB_ASSIGN_OR_RETURN(std::unique_ptr<Port> port,
                         Port::Open("--listen", address.OnBothFamilies()));
  const uint32_t number = port->number();
  SVGDB_ASSIGN_OR_RETURN(RpcListener listener, StartRpcOn(std::move(port), options, credentials,
                                                          std::move(methods), registry));
  spdlog::info("listening on {}:{}", address.host, number);
  listener.address =
      advertise.empty() ? absl::StrFormat("%s:%d", NameOf(address), number) : advertise;
  return listener;
}

size_t MaxThreads(const ServerOptions& options) {
  return 3 * (options.max_running_calls + options.max_waiting_calls) + kSpareThreads;
}

bool HasRoomForClient(const ServerOptions& options) {
  return CallsInProgress() + GrpcServer::kMaxIdleThreads < MaxThreads(options) &&
         HasDescriptorForClient();
}

void WarnIfExposed(const Port& port, const std::string& address, const ServerOptions& options,
                   bool has_keys) {
  if (port.is_on_loopback()) return;
  if (!has_keys && options.tls.client_ca.empty()) {
    spdlog::warn(
        "there is no API key, and {} is open to other machines: anyone who reaches it can read, "
        "change and drop all data; set SVGDB_API_KEY or --api-keys-file",
        address);
  } else if (options.tls.certificate.empty()) {
    spdlog::warn("without TLS, API keys and data reach {} as plain text; see --tls-cert", address);
  }
}

absl::StatusOr<MetricsListener> StartMetrics(
    const std::string& listen, std::vector<std::shared_ptr<prometheus::Collectable>> sources) {
  MetricsListener listener;
  if (listen.empty()) return listener;
  SVGDB_ASSIGN_OR_RETURN(const HostAndPort address, ParseHostAndPort("--metrics-listen", listen));
  SVGDB_ASSIGN_OR_RETURN(listener.port, Port::Open("--metrics-listen", address));
  listener.server = std::make_unique<MetricsServer>(std::move(sources));
  listener.port->Start(
      [server = listener.server.get()](int /*listener*/, int socket) { server->Adopt(socket); });
  spdlog::info("metrics on http://{}:{}/metrics", address.host, listener.port->number());
  return listener;
}

}  // namespace svgdb
