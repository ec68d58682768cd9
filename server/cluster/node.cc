#include "server/cluster/node.h"

#include <spdlog/spdlog.h>

#include <initializer_list>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/sleep.h"
#include "server/cluster/catalog/discovery.h"
#include "server/cluster/catalog/join.h"
#include "server/cluster/catalog/placement.h"
#include "server/cluster/cluster_metrics.h"
#include "server/cluster/coordinator/coordinator.h"
#include "server/cluster/log/log_recovery.h"
#include "server/cluster/log/trimmer.h"
#include "server/cluster/periodic_task.h"
#include "server/cluster/random.h"
#include "server/cluster/replica/peer_service.h"
#include "server/engine/database.h"
#include "server/engine/validate.h"

namespace svgdb::cluster {
namespace {

constexpr auto kTrimPeriod = 5s;
constexpr auto kNatsCheckPeriod = 2s;
constexpr auto kResubscribePeriod = 100ms;
// Idle replicas check their logs at no more than this rate, so that many of them cannot flood NATS.
constexpr auto kPollingPeriod = 200ms;
constexpr size_t kPollsPerPeriod = 10;

class RunningNode final : public Node {
 public:
  RunningNode(const ClusterOptions& options, const std::filesystem::path& data_dir,
              const Identity& identity, Database& database, MemoryBudget& memory,
              std::unique_ptr<Nats> nats, std::shared_ptr<grpc::ChannelCredentials> credentials,
              std::function<void(absl::Status)> on_failure)
      : options_(options),
        is_new_(identity.cluster_id.empty()),
        database_(database),
        memory_(memory),
        node_timeout_(options.node_timeout_seconds),
        on_failure_(std::move(on_failure)),
        catalog_file_(data_dir),
        disk_(data_dir, node_timeout_),
        nats_(std::move(nats)),
        registry_(
            jetstream_, identity, catalog_file_.Read(identity.cluster_id),
            [this](pb::Heartbeat& heartbeat) { Fill(heartbeat); },
            [this] {
              reconcile_.RunSoon();
              save_catalog_.RunSoon();
            }),
        discovery_(*nats_, registry_, identity.cluster_id),
        catalog_recovery_(options, jetstream_, registry_),
        log_recovery_(options, jetstream_, registry_),
        peers_(options, std::move(credentials),
               [this](const PeerCall& call, const CallContext& context) {
                 return responder_.Ask(call.request, context, call.local_read);
               }),
        join_(options, data_dir, identity, jetstream_, registry_, nats_watch_, catalog_recovery_) {
    // The node answers while it is still loading its data, so that no other node creates a new
    // cluster in place of its own.
    answer_discovery_.Start("answer roll calls", kResubscribePeriod, [this] {
      discovery_.KeepListening();
      return absl::OkStatus();
    });
  }

  ~RunningNode() override {
    StopNetworkTasks();
    StopDiskWork();
  }

  absl::Status Join(const std::string& address, const std::stop_token& stop) override {
    if (is_new_ && !database_.List().empty()) {
      return absl::FailedPreconditionError(
          "the data directory has collections of a single server; start the node on an empty one, "
          "and move them with `svgdb snapshot` and `svgdb restore`");
    }
    check_nats_.Start("check NATS", kNatsCheckPeriod, [this] {
      nats_watch_.Poll();
      return absl::OkStatus();
    });
    SVGDB_RETURN_IF_ERROR(join_.Enter(address, stop));
    has_entered_ = true;
    replicas_.Reconcile(registry_.latest()->catalog()).IgnoreError();  // `reconcile_` retries.
    StartTasks();
    // The other nodes learn of this one through probes. It gets its lease once their heartbeats
    // show that they all have.
    for (Clock::duration pause = 10ms; !registry_.HasLease() || !replicas_.have_all_started();
         pause = std::min<Clock::duration>(pause * 2, 500ms)) {
      heartbeat_.RunSoon();
      if (!SleepUnlessStopped(pause, stop)) return absl::CancelledError("stopped");
    }
    spdlog::info("joined the cluster as node {} at {}", Quote(registry_.node_name()), address);
    return absl::OkStatus();
  }

  // The other nodes are told first, because a hung disk can block the remaining steps for ever.
  void Leave() override {
    StopNetworkTasks();
    if (const absl::Status status = has_entered_ ? join_.Leave() : absl::OkStatus(); !status.ok())
      spdlog::warn("the other nodes will have to find out that this one has gone: {}",
                   std::string(status.message()));
    StopDiskWork();
    if (has_entered_) SaveCatalog().IgnoreError();  // NATS has the catalog too.
  }

  absl::Status ReloadSecrets(const std::string& api_key) override {
    ClusterOptions options = options_;
    options.api_key = api_key;
    const auto credentials = MakePeerCredentials(options.tls, options.ca);
    peers_.SetCredentials(api_key, credentials.value_or(nullptr));
    SVGDB_RETURN_IF_ERROR(credentials.status());
    return nats_->Reconfigure(options);
  }

  api::Deployment& deployment() override { return *coordinator_; }

  void AddPeerService(GrpcMethods& methods, const GrpcGuards& guards) const override {
    AddPeerMethods(methods, responder_, guards);
  }

  std::shared_ptr<prometheus::Collectable> MakeMetrics() const override {
    return MakeClusterMetrics({registry_, router_, log_, nats_watch_, disk_, copies_});
  }

  Labels LabelsOf(const std::string& name) const override {
    return LabelsOfReplica(registry_.latest()->catalog(), name);
  }

 private:
  void Fill(pb::Heartbeat& heartbeat) const {
    for (pb::ReplicaStatus& status : replicas_.statuses())
      *heartbeat.add_replicas() = std::move(status);
  }

  void StartTasks() {
    heartbeat_.Start("send heartbeats", kHeartbeatPeriod, [this] { return SendHeartbeat(); });
    reconcile_.Start("bring this node's replicas in line", kHeartbeatPeriod,
                     [this] { return Reconcile(); });
    patrol_.Start("probe the other nodes", kProbeTimeout, [this] {
      router_.CheckPeers();
      return absl::OkStatus();
    });
    poll_.Start("check the logs of idle replicas", kPollingPeriod, [this] {
      replicas_.Poll(kPollsPerPeriod);
      return absl::OkStatus();
    });
    place_.Start("place replicas", kHeartbeatPeriod, [this] { return PlaceReplicas(); });
    trim_.Start("trim the logs", kTrimPeriod, [this] {
      absl::Status status = trimmer_.Trim(trim_.stop_token());
      status.Update(trimmer_.DeleteDroppedLogs(trim_.stop_token()));
      status.Update(registry_.DeleteOrphanedHeartbeats());
      return status;
    });
    check_catalog_.Start("find the catalog", kHeartbeatPeriod,
                         [this] { return catalog_recovery_.CheckIfDue(); });
    save_catalog_.Start("save the catalog", kHeartbeatPeriod, [this] { return SaveCatalog(); });
    probe_disk_.Start("use the disk", kHeartbeatPeriod, [this] { return ProbeDisk(); });
  }

  // The database's files can hang while the probe's own file works, so an empty change is synced to
  // them as well. An idle node skips that change, so that its database stays idle.
  absl::Status ProbeDisk() {
    return disk_.Probe([&] {
      if (replicas_.may_any_be_writing()) database_.UpdateAliases({}, {}).IgnoreError();
    });
  }

  absl::Status SaveCatalog() { return catalog_file_.Save(registry_.latest()->catalog()); }

  // Returns the disk's state, and logs a change.
  pb::DiskState WatchDisk() {
    const pb::DiskState state = disk_.state();
    if (std::exchange(disk_state_, state) == state) return state;
    if (state == pb::DISK_STATE_UNSPECIFIED) {
      spdlog::info("the disk works again");
    } else {
      spdlog::error("{}; its replicas {}", disk_.problem(),
                    state == pb::DISK_STATE_STALLED ? "are down" : "are made anew elsewhere");
    }
    return state;
  }

  absl::Status SendHeartbeat() {
    const uint64_t version = registry_.latest()->catalog().version();
    absl::Status status = join_.SendHeartbeat(WatchDisk());
    if (absl::IsAborted(status)) on_failure_(status);
    // A node that has just joined gets no lease until this node's heartbeat shows the new version.
    if (registry_.latest()->catalog().version() != version) heartbeat_.RunSoon();
    return status;
  }

  absl::Status Reconcile() {
    const CatalogPtr view = registry_.latest();
    acknowledgements_.ForgetDropped(view->catalog());
    return replicas_.Reconcile(view->catalog());
  }

  absl::Status PlaceReplicas() {
    if (!registry_.HasLease()) return absl::OkStatus();
    absl::Status status = log_recovery_.Run();
    status.Update(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) {
      changes_.DropAbandoned(catalog);
      Place(catalog, registry_.heartbeats());
    }));
    return status;
  }

  static void StopAll(std::initializer_list<PeriodicTask*> tasks) {
    for (PeriodicTask* task : tasks) task->RequestStop();
    for (PeriodicTask* task : tasks) task->Stop();
  }

  void StopNetworkTasks() {
    StopAll({&heartbeat_, &patrol_, &poll_, &place_, &trim_, &check_nats_, &check_catalog_,
             &answer_discovery_});
  }

  void StopDiskWork() {
    StopAll({&reconcile_, &save_catalog_, &probe_disk_});
    replicas_.Stop();
  }

  const ClusterOptions options_;
  const bool is_new_;
  bool has_entered_ = false;
  Database& database_;
  MemoryBudget& memory_;
  const std::chrono::seconds node_timeout_;
  const std::function<void(absl::Status)> on_failure_;
  std::atomic<uint64_t> copies_ = 0;
  PeriodicTask heartbeat_, patrol_, poll_, place_, trim_, check_nats_, check_catalog_,
      answer_discovery_;
  // These three tasks can block on the disk.
  PeriodicTask reconcile_, save_catalog_, probe_disk_;
  pb::DiskState disk_state_ = pb::DISK_STATE_UNSPECIFIED;  // The state in the last heartbeat.

  CatalogFile catalog_file_;
  DiskWatch disk_;
  const std::unique_ptr<Nats> nats_;
  const JetStream jetstream_{*nats_};
  Registry registry_;
  NatsWatch nats_watch_{jetstream_, registry_, [this] { trim_.RunSoon(); }};
  DiscoveryResponder discovery_;
  CatalogRecovery catalog_recovery_;
  LogRecovery log_recovery_;
  Peers peers_;
  cluster::Join join_;
  LogWriter log_{jetstream_};
  ReplicaSet replicas_{
      {database_, memory_, jetstream_, registry_, peers_, disk_, node_timeout_, copies_}};
  Acknowledgements acknowledgements_;
  Responder responder_{registry_, replicas_,         acknowledgements_,
                       memory_,   database_.cache(), [this] { heartbeat_.RunSoon(); }};
  Router router_{registry_, peers_, log_};
  PointWriter writer_{registry_, log_, nats_watch_, peers_, acknowledgements_};
  CatalogChanges changes_{registry_, jetstream_, router_, catalog_file_};
  Trimmer trimmer_{registry_, jetstream_, log_, replicas_};
  const std::unique_ptr<api::Deployment> coordinator_ =
      MakeCoordinator({registry_, router_, peers_, writer_, changes_, nats_watch_, database_});
};

}  // namespace

absl::StatusOr<std::unique_ptr<Node>> Node::Create(const ClusterOptions& options,
                                                   const std::filesystem::path& data_dir,
                                                   Database& database, MemoryBudget& memory,
                                                   std::function<void(absl::Status)> on_failure) {
  SVGDB_RETURN_IF_ERROR(CheckName("--node-name", options.node_name));
  if (!options.recover_without.empty() && !options.recover)
    return absl::InvalidArgumentError("--recover-without needs --recover-cluster");
  SVGDB_ASSIGN_OR_RETURN(const std::optional<Identity> stored, ReadIdentity(data_dir));
  const Identity identity = stored.value_or(Identity{"", options.node_name, RandomName()});
  if (identity.node_name != options.node_name) {
    return absl::FailedPreconditionError(
        absl::StrFormat("--node-name is %s but %s belongs to node %s", Quote(options.node_name),
                        data_dir.string(), Quote(identity.node_name)));
  }
  SVGDB_ASSIGN_OR_RETURN(auto credentials, MakePeerCredentials(options.tls, options.ca));
  SVGDB_ASSIGN_OR_RETURN(std::unique_ptr<Nats> nats, Nats::Create(options));
  return std::make_unique<RunningNode>(options, data_dir, identity, database, memory,
                                       std::move(nats), std::move(credentials),
                                       std::move(on_failure));
}

}  // namespace svgdb::cluster
