#include "server/listeners.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <prometheus/exposer.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

constexpr int kMaxRequestBytes = 64 << 20;
// For polling, health watches, reflection, and replies on their way out.
constexpr size_t kSpareThreads = 512;
// Frees the connections of peers that have vanished.
constexpr int kKeepaliveMilliseconds = 300'000;

struct Address {
  std::string host;
  uint32_t port = 0;
};

absl::StatusOr<Address> ParseAddress(const char* flag, const std::string& text) {
  const size_t colon = text.rfind(':');
  Address address{text.substr(0, colon)};
  if (colon == std::string::npos || colon == 0 ||
      !absl::SimpleAtoi(text.substr(colon + 1), &address.port) || address.port > UINT16_MAX) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "%s is %s but must be HOST:PORT, such as 127.0.0.1:50051", flag, Quote(text)));
  }
  return address;
}

absl::Status CannotListen(const char* flag, const std::string& address) {
  return absl::FailedPreconditionError(absl::StrFormat(
      "cannot listen on %s: the port is in use, or the host is not this machine; choose another %s",
      address, flag));
}

bool IsLoopback(const std::string& host) {
  const bool ipv4 = host.find_first_not_of("0123456789.") == std::string::npos;
  return (ipv4 && host.starts_with("127.")) || host == "[::1]" || host == "localhost";
}

std::string NameOf(const std::string& host) {
  std::array<char, 256> name{};
  const bool is_wildcard = host == "0.0.0.0" || host == "[::]";
  return is_wildcard && gethostname(name.data(), name.size() - 1) == 0 ? name.data() : host;
}

// gRPC reads a message whole before it looks at its size. Past this quota it ends calls instead.
void SetQuota(const ServerOptions& options, grpc::ServerBuilder& builder) {
  grpc::ResourceQuota quota;
  quota.Resize(std::max<size_t>(options.memory_limit_bytes / 8, 2 * size_t{kMaxRequestBytes}));
  quota.SetMaxThreads(3 * (options.max_running_calls + options.max_waiting_calls) + kSpareThreads);
  builder.SetResourceQuota(quota);
}

}  // namespace

absl::StatusOr<RpcListener> StartRpc(const ServerOptions& options,
                                     const std::shared_ptr<grpc::ServerCredentials>& credentials,
                                     std::span<grpc::Service* const> services) {
  const std::string& listen = options.listen;
  SVGDB_ASSIGN_OR_RETURN(const Address address, ParseAddress("--listen", listen));
  const std::string& advertise = options.cluster.advertise;
  if (!advertise.empty()) SVGDB_RETURN_IF_ERROR(ParseAddress("--advertise", advertise).status());

  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(listen, credentials, &port);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  SetQuota(options, builder);
  // gRPC would inflate a request, a thousandfold at worst, before it looked at its size.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMilliseconds);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Or a second server would silently share the port.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Or clients with frequent keepalives would fail with "Too many pings".
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  // Or gRPC would end and start a thread for most calls of concurrent clients.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 64);
  for (grpc::Service* service : services) builder.RegisterService(service);
  std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (server == nullptr || port == 0) return CannotListen("--listen", listen);
  spdlog::info("listening on {}:{}", address.host, port);
  return RpcListener{std::move(server), advertise.empty()
                                            ? absl::StrFormat("%s:%d", NameOf(address.host), port)
                                            : advertise};
}

void WarnIfExposed(const ServerOptions& options, bool has_keys) {
  if (IsLoopback(options.listen.substr(0, options.listen.rfind(':')))) return;
  if (!has_keys && options.tls.client_ca.empty()) {
    spdlog::warn(
        "there is no API key, and {} is open to other machines: anyone who reaches it can read, "
        "change and drop all data; set SVGDB_API_KEY or --api-keys-file",
        options.listen);
  } else if (options.tls.certificate.empty()) {
    spdlog::warn("without TLS, API keys and data cross the network as plain text; see --tls-cert");
  }
}

absl::StatusOr<std::unique_ptr<prometheus::Exposer>> StartMetrics(
    const std::string& listen, std::span<const std::shared_ptr<prometheus::Collectable>> sources) {
  if (listen.empty()) return nullptr;
  SVGDB_ASSIGN_OR_RETURN(const Address address, ParseAddress("--metrics-listen", listen));
  std::unique_ptr<prometheus::Exposer> exposer;
  try {
    exposer = std::make_unique<prometheus::Exposer>(listen);
  } catch (const std::exception&) {
    return CannotListen("--metrics-listen", listen);
  }
  for (const auto& source : sources) exposer->RegisterCollectable(source);
  spdlog::info("metrics on http://{}:{}/metrics", address.host,
               exposer->GetListeningPorts().front());
  return exposer;
}

}  // namespace svgdb
