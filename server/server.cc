#include "server/server.h"

#include <prometheus/registry.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <memory>
#include <optional>
#include <thread>

#include "core/base/mutex.h"
#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "core/base/status_macros.h"
#include "server/api/expiry_sweep.h"
#include "server/api/handlers.h"
#include "server/api/standalone.h"
#include "server/cluster/identity.h"
#include "server/cluster/node.h"
#include "server/engine/background_work.h"
#include "server/engine/calibrator.h"
#include "server/engine/code_trainer.h"
#include "server/engine/database.h"
#include "server/engine/system_memory.h"
#include "server/grpc/calls_in_progress.h"
#include "server/grpc/grpc_exchange.h"
#include "server/grpc/health_service.h"
#include "server/grpc/reflection_service.h"
#include "server/grpc/vector_service.h"
#include "server/listeners.h"
#include "server/local/call_server.h"
#include "server/local/consoles.h"
#include "server/local/site.h"
#include "server/metrics/state_metrics.h"
#include "server/process_setup.h"
#include "server/secrets.h"

namespace svgdb {
namespace {

// A shutdown cancels the calls that are still running after this long. A write that has begun
// always finishes.
constexpr std::chrono::seconds kDrainTime(20);

std::map<std::string, size_t> QueueLengths(const RequestQueues& queues) {
  std::map<std::string, size_t> lengths;
  for (const RequestQueue* queue : {&queues.reads, &queues.writes, &queues.transfers})
    lengths[queue->kind()] = queue->waiting();
  return lengths;
}

// Stops the server from any thread, and keeps the first reason.
class Failure {
 public:
  void Report(const absl::Status& status) {
    const MutexLock lock(mutex_);
    if (!absl::IsCancelled(status)) status_.Update(status);
    kill(getpid(), SIGTERM);
  }

  absl::Status status() const {
    const MutexLock lock(mutex_);
    return status_;
  }

 private:
  mutable Mutex mutex_;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

// Returns null for a server that is in no cluster.
absl::StatusOr<std::unique_ptr<cluster::Node>> MakeNode(const ServerOptions& options,
                                                        const ApiKeys& keys, Database& database,
                                                        MemoryBudget& memory, Failure& failure) {
  cluster::ClusterOptions own = options.cluster;
  if (own.nats.empty() != own.node_name.empty())
    return absl::InvalidArgumentError("a node of a cluster needs both --nats and --node-name");
  if (own.nats.empty()) {
    SVGDB_RETURN_IF_ERROR(cluster::CheckIsNoNode(options.data_dir));
    return nullptr;
  }
  own.tls = options.tls;
  own.api_key = keys.own_key();
  if (own.ca.empty()) own.ca = options.tls.client_ca;
  return cluster::Node::Create(own, options.data_dir, database, memory,
                               [&](const absl::Status& status) { failure.Report(status); });
}

// `site` is null unless the server is a local one.
absl::Status Serve(ServerOptions options, local::Site* site) {
  const sigset_t signals = BlockHandledSignals();
  SetUpProcess();
  if (site != nullptr) SVGDB_RETURN_IF_ERROR(site->Start());
  if (const char* const wanted = ChosenKernelName();
      wanted != nullptr && BestKernels().name != wanted)
    spdlog::warn("SVGDB_KERNEL is {}, which is no kernel that this CPU can run", Quote(wanted));
  spdlog::info("svgdb {} with {} kernels, data in {}", SVGDB_VERSION, BestKernels().name,
               options.data_dir);

  if (options.memory_limit_bytes == 0) options.memory_limit_bytes = AvailableMemoryBytes();
  if (options.threads == 0) options.threads = UsableCores();
  spdlog::info("the memory limit is {} MiB", options.memory_limit_bytes >> 20);
  spdlog::info("threads in each pool: {}", options.threads);
  SVGDB_ASSIGN_OR_RETURN(const std::unique_ptr<Secrets> secrets, Secrets::Load(options));
  const std::shared_ptr<const ApiKeys> keys = secrets->keys();

  SVGDB_ASSIGN_OR_RETURN(const std::unique_ptr<Store> store, site != nullptr
                                                                 ? Store::Open(site->TakeDataDir())
                                                                 : Store::Open(options.data_dir));
  // This comes after the store is opened, so that RocksDB's threads do not inherit the setting.
  MakeThreadResponsive();
  MemoryBudget memory(options.memory_limit_bytes, UsedMemoryBytes);
  LearnedFiles learned{.codes = FieldFiles::OfCodes(options.data_dir)};
  if (options.calibration_cpu_percent > 0)
    learned.calibration = FieldFiles::OfCalibration(options.data_dir);
  Database database(*store, options.threads, &memory, learned);
  HealthService health([&] { return HasRoomForClient(options); });
  const auto registry = std::make_shared<prometheus::Registry>();
  RequestQueues queues(options.max_running_calls, options.max_waiting_calls);
  Failure failure;
  SVGDB_ASSIGN_OR_RETURN(const auto node, MakeNode(options, *keys, database, memory, failure));
  const GrpcGuards guards{{secrets->keys(), health.serving(), queues, memory},
                          std::chrono::seconds(options.stall_timeout_seconds)};
  const auto standalone = api::MakeStandalone(database);
  api::Deployment& deployment = node != nullptr ? node->deployment() : *standalone;
  api::Handlers handlers(deployment);
  const auto labels_of = [&](const std::string& name) {
    return node != nullptr ? node->LabelsOf(name) : Labels{{"collection", name}};
  };
  std::vector<std::shared_ptr<prometheus::Collectable>> sources = {
      registry, std::make_shared<StateMetrics>(
                    database, *store, memory, [&] { return health.IsHealthy(); },
                    [&] { return QueueLengths(queues); }, labels_of)};
  GrpcMethods methods;
  AddVectorService(methods, handlers, guards, *registry);
  health.AddTo(methods);
  AddReflectionService(methods);
  if (node != nullptr) {
    node->AddPeerService(methods, guards);
    sources.push_back(node->MakeMetrics());
  }
  const auto& credentials = secrets->tls().credentials();
  SVGDB_ASSIGN_OR_RETURN(
      RpcListener rpc, site != nullptr
                           ? StartRpcOn(Port::Adopt(site->TakeGrpcListener()), options, credentials,
                                        std::move(methods), *registry)
                           : StartRpc(options, credentials, std::move(methods), *registry));
  const http::Backend backend{handlers, secrets->tls(), *registry,
                              [&] { return health.IsHealthy(); }, MaxThreads(options)};
  std::vector<std::unique_ptr<local::ConnectionThreads>> local_sockets;
  if (site != nullptr) {
    local_sockets.push_back(local::ServeCalls(site->TakeCallListener(), handlers, guards));
    local_sockets.push_back(local::ServeConsoles(site->TakeConsoleListener(), backend, guards));
  }
  WarnIfExposed(*rpc.port, options.listen, options, !keys->empty());
  std::unique_ptr<http::Listener> web;
  if (!options.http.listen.empty()) {
    SVGDB_ASSIGN_OR_RETURN(web, http::Listener::Start(options.http, backend, guards));
    spdlog::info("console and HTTP API on {}", web->url());
    WarnIfExposed(web->port(), options.http.listen, options, !keys->empty());
  }
  SVGDB_ASSIGN_OR_RETURN(const MetricsListener metrics,
                         StartMetrics(options.metrics_listen, sources));

  std::optional<BackgroundWork> background_work;
  std::optional<Calibrator> calibrator;
  std::optional<CodeTrainer> code_trainer;
  std::optional<api::ExpirySweeper> sweeper;
  std::jthread loader([&](const std::stop_token& stop) {
    absl::Status status = database.Load(stop);
    if (status.ok() && node != nullptr) status = node->Join(rpc.address, stop);
    if (!status.ok()) return failure.Report(status);
    background_work.emplace(database, *store, &memory);
    code_trainer.emplace(database, *learned.codes);
    if (learned.calibration.has_value())
      calibrator.emplace(database, *learned.calibration, options.calibration_cpu_percent / 100.0);
    sweeper.emplace(deployment);
    health.StartServing();
    spdlog::info("ready");
    if (site != nullptr) site->leases().MarkReady();
    database.cache().WarmUp(database.List(), stop);
  });

  for (int signal = 0; sigwait(&signals, &signal) == 0 && signal == SIGHUP;)
    secrets->Reload(node.get());
  spdlog::info("shutting down");
  if (site != nullptr) site->leases().MarkStopping();
  health.Stop();
  loader.request_stop();
  database.cache().StopLoading();
  loader.join();
  sweeper.reset();
  if (!AwaitBusyCalls(kDrainTime))
    spdlog::warn("cancelling calls that did not finish in {} seconds", kDrainTime.count());
  local_sockets.clear();
  web.reset();
  rpc.port.reset();
  rpc.server.reset();
  if (node != nullptr) node->Leave();
  calibrator.reset();
  code_trainer.reset();
  const bool was_ready = background_work.has_value();
  background_work.reset();
  if (!was_ready || !failure.status().ok()) return failure.status();
  if (const absl::Status saved = database.Save(); !saved.ok()) {
    spdlog::warn("the next start will be slower, but no write is lost: {}", saved.ToString());
  }
  spdlog::info("stopped");
  if (site != nullptr) site->Close();
  // Everything is on disk, and freeing large collections piece by piece would take seconds.
  std::_Exit(0);
}

}  // namespace

absl::Status RunServer(ServerOptions options) { return Serve(std::move(options), nullptr); }

absl::Status RunLocalServer(ServerOptions options, local::Site& site) {
  options.data_dir = ".";
  options.metrics_listen = options.api_keys_file = options.api_key = options.read_only_api_key = "";
  options.http = {};
  options.tls = {};
  options.cluster = {};
  return Serve(std::move(options), &site);
}

}  // namespace svgdb
