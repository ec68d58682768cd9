#include "server/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <malloc.h>
#include <prometheus/exposer.h>
#include <prometheus/registry.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <memory>
#include <optional>
#include <thread>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/synchronization/mutex.h"
#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "core/base/status_macros.h"
#include "server/engine/database.h"
#include "server/engine/janitor.h"
#include "server/metrics/state_metrics.h"
#include "server/rpc/health_service.h"
#include "server/rpc/vector_service.h"

namespace svgdb {
namespace {

constexpr int kMaxRequestBytes = 64 << 20;
constexpr int kKeptHeapBytes = 8 << 20;
// After this, searches still running are cancelled. Writes always finish.
constexpr std::chrono::seconds kDrainTime(20);

// Counts calls from their start until their reply is written. gRPC's own graceful shutdown
// also waits for every idle client to hang up, which takes seconds.
class CallsInProgress final : public grpc::Server::GlobalCallbacks {
 public:
  void PreSynchronousRequest(grpc::ServerContext* /*context*/) override { ++count_; }
  void PostSynchronousRequest(grpc::ServerContext* /*context*/) override { --count_; }

  void AwaitNone() const {
    const auto deadline = std::chrono::steady_clock::now() + kDrainTime;
    while (count_ > 0 && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

 private:
  std::atomic<int> count_ = 0;
};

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

absl::StatusOr<std::unique_ptr<grpc::Server>> StartRpc(const std::string& listen,
                                                       std::span<grpc::Service* const> services) {
  SVGDB_ASSIGN_OR_RETURN(const Address address, ParseAddress("--listen", listen));
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(listen, grpc::InsecureServerCredentials(), &port);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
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
  return server;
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

// Threads inherit the mask, so only sigwait() ever sees these signals.
sigset_t BlockStopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

}  // namespace

absl::Status RunServer(const ServerOptions& options) {
  const sigset_t stop_signals = BlockStopSignals();
  std::signal(SIGPIPE, SIG_IGN);
  // Or the memory of each batch of queries would go back to the system, and be faulted in anew.
  mallopt(M_MMAP_THRESHOLD, kKeptHeapBytes);
  mallopt(M_TRIM_THRESHOLD, kKeptHeapBytes);
  // Debian's Abseil looks for deadlocks even in release builds, at a cost to every call.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  spdlog::info("svgdb {} with {} kernels, data in {}", SVGDB_VERSION, BestKernels().name,
               options.data_dir);

  SVGDB_ASSIGN_OR_RETURN(const std::unique_ptr<Store> store, Store::Open(options.data_dir));
  // Only now, or RocksDB's threads would inherit it.
  MakeThreadResponsive();
  Database database(*store, options.threads > 0 ? options.threads : AvailableCores());
  HealthService health;
  const auto registry = std::make_shared<prometheus::Registry>();
  const auto service = MakeVectorService(database, health.serving(), *registry);
  const std::array<std::shared_ptr<prometheus::Collectable>, 2> sources = {
      registry, std::make_shared<StateMetrics>(database, *store, health.serving())};
  const std::array<grpc::Service*, 2> services = {service.get(), &health};
  auto* calls = new CallsInProgress;  // gRPC keeps it until the process ends.
  grpc::Server::SetGlobalCallbacks(calls);
  SVGDB_ASSIGN_OR_RETURN(const auto server, StartRpc(options.listen, services));
  SVGDB_ASSIGN_OR_RETURN(const auto exposer, StartMetrics(options.metrics_listen, sources));

  absl::Status loaded;
  std::optional<Janitor> janitor;
  std::jthread loader([&](const std::stop_token& stop) {
    loaded = database.Load(stop);
    if (!loaded.ok()) {
      kill(getpid(), SIGTERM);
      return;
    }
    janitor.emplace(database, *store);
    health.StartServing();
    spdlog::info("ready");
  });

  int signal = 0;
  sigwait(&stop_signals, &signal);
  spdlog::info("shutting down");
  health.Stop();
  loader.request_stop();
  loader.join();
  calls->AwaitNone();
  server->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(10));
  server->Wait();
  janitor.reset();
  if (!loaded.ok()) return absl::IsCancelled(loaded) ? absl::OkStatus() : loaded;
  if (const absl::Status saved = database.Save(); !saved.ok()) {
    spdlog::warn("the next start will be slower, but no write is lost: {}", saved.ToString());
  }
  spdlog::info("stopped");
  // All is on disk, and the metrics server's destructor would wait two seconds for its threads.
  std::_Exit(0);
}

}  // namespace svgdb
