#include "server/cluster/node.h"

#include <spdlog/spdlog.h>

#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/rest.h"
#include "server/cluster/admission.h"
#include "server/cluster/chore.h"
#include "server/cluster/cluster_backend.h"
#include "server/cluster/cluster_metrics.h"
#include "server/cluster/peer_service.h"
#include "server/cluster/placement.h"
#include "server/cluster/random.h"
#include "server/cluster/trimmer.h"
#include "server/engine/database.h"
#include "server/engine/validate.h"

namespace svgdb::cluster {
namespace {

constexpr auto kTrimPeriod = 5s;
constexpr auto kSyncCheckPeriod = 30s;

class RunningNode final : public Node {
 public:
  RunningNode(const ClusterOptions& options, const std::filesystem::path& data_dir,
              const Identity& identity, Database& database, MemoryBudget& memory,
              std::unique_ptr<Nats> nats, std::shared_ptr<grpc::ChannelCredentials> credentials,
              std::function<void(absl::Status)> on_failure)
      : is_new_(identity.cluster_id.empty()),
        database_(database),
        memory_(memory),
        node_timeout_(options.node_timeout_seconds),
        on_failure_(std::move(on_failure)),
        nats_(std::move(nats)),
        registry_(
            jetstream_, identity, [this](pb::Heartbeat& heartbeat) { Fill(heartbeat); },
            [this] { reconcile_.Hurry(); }),
        peers_(options, std::move(credentials),
               [this](const pb::AskRequest& request, const Caller& caller) {
                 return responder_.Ask(request, caller);
               }),
        admission_(options, data_dir, identity, jetstream_, registry_) {}

  ~RunningNode() override { StopThreads(); }

  absl::Status Join(const std::string& address, const std::stop_token& stop) override {
    if (is_new_ && !database_.List().empty()) {
      return absl::FailedPreconditionError(
          "the data directory has collections of a single server; start the node on an empty one, "
          "and move them with `svgdb snapshot` and `svgdb restore`");
    }
    SVGDB_RETURN_IF_ERROR(admission_.Enter(address, stop));
    has_entered_ = true;
    replicas_.Reconcile(registry_.latest()->catalog()).IgnoreError();  // Its chore tries again.
    StartChores();
    // Probes bring the others the news of this node, and their heartbeats then grant its lease.
    for (Clock::duration pause = 10ms; !registry_.HasLease() || !replicas_.have_all_started();
         pause = std::min<Clock::duration>(pause * 2, 500ms)) {
      beat_.Hurry();
      if (!Rest(pause, stop)) return absl::CancelledError("stopped");
    }
    spdlog::info("joined the cluster as node {} at {}", Quote(registry_.node_name()), address);
    return absl::OkStatus();
  }

  void Leave() override {
    StopThreads();
    if (!has_entered_) return;
    if (const absl::Status status = admission_.Withdraw(); !status.ok())
      spdlog::warn("the other nodes will have to find out that this one has gone: {}",
                   std::string(status.message()));
  }

  Backend& backend() override { return *backend_; }

  std::unique_ptr<grpc::Service> MakeService(const Guards& guards) const override {
    return MakePeerService(responder_, guards);
  }

  std::shared_ptr<prometheus::Collectable> MakeMetrics() const override {
    return MakeClusterMetrics({registry_, router_, log_, admission_.log_sync(), copies_});
  }

  Labels LabelsOf(const std::string& name) const override {
    return LabelsOfReplica(registry_.latest()->catalog(), name);
  }

 private:
  void Fill(pb::Heartbeat& heartbeat) const {
    for (pb::ReplicaStatus& status : replicas_.statuses())
      *heartbeat.add_replicas() = std::move(status);
  }

  void StartChores() {
    beat_.Start("send heartbeats", kHeartbeatPeriod, [this] { return Beat(); });
    reconcile_.Start("bring this node's replicas in line", kHeartbeatPeriod,
                     [this] { return Reconcile(); });
    patrol_.Start("probe the other nodes", kProbeTimeout, [this] {
      router_.Patrol();
      return absl::OkStatus();
    });
    place_.Start("place replicas", kHeartbeatPeriod, [this] { return PlaceReplicas(); });
    trim_.Start("trim the logs", kTrimPeriod, [this] {
      absl::Status status = trimmer_.Trim(trim_.stop_token());
      status.Update(trimmer_.DeleteDroppedLogs(trim_.stop_token()));
      status.Update(registry_.ForgetStrangers());
      return status;
    });
    check_sync_.Start("check NATS", kSyncCheckPeriod, [this] {
      admission_.WatchSync();
      return absl::OkStatus();
    });
  }

  absl::Status Beat() {
    const uint64_t version = registry_.latest()->catalog().version();
    absl::Status status = admission_.Beat();
    if (absl::IsAborted(status)) on_failure_(status);
    // A node that has joined waits for a heartbeat that shows the new version.
    if (registry_.latest()->catalog().version() != version) beat_.Hurry();
    return status;
  }

  absl::Status Reconcile() {
    const CatalogPtr view = registry_.latest();
    acknowledgements_.ForgetDropped(view->catalog());
    return replicas_.Reconcile(view->catalog());
  }

  absl::Status PlaceReplicas() {
    if (!registry_.HasLease()) return absl::OkStatus();
    return registry_.UpdateIfNeeded([&](pb::Catalog& catalog) {
      changes_.DropAbandoned(catalog);
      Place(catalog, Reported(catalog, registry_.pulses()));
    });
  }

  void StopThreads() {
    const std::array chores = {&beat_, &reconcile_, &patrol_, &place_, &trim_, &check_sync_};
    for (Chore* chore : chores) chore->RequestStop();
    for (Chore* chore : chores) chore->Stop();
    replicas_.Stop();
  }

  const bool is_new_;
  bool has_entered_ = false;
  Database& database_;
  MemoryBudget& memory_;
  const std::chrono::seconds node_timeout_;
  const std::function<void(absl::Status)> on_failure_;
  std::atomic<uint64_t> copies_ = 0;
  Chore beat_, reconcile_, patrol_, place_, trim_, check_sync_;

  const std::unique_ptr<Nats> nats_;
  const JetStream jetstream_{*nats_};
  Registry registry_;
  Peers peers_;
  Admission admission_;
  LogWriter log_{jetstream_};
  ReplicaSet replicas_{{database_, memory_, jetstream_, registry_, peers_, node_timeout_, copies_}};
  Acknowledgements acknowledgements_;
  Responder responder_{registry_, replicas_, acknowledgements_, memory_, [this] { beat_.Hurry(); }};
  Router router_{registry_, peers_, log_};
  PointWriter writer_{registry_, log_, peers_, acknowledgements_};
  CatalogChanges changes_{registry_, jetstream_, router_};
  Trimmer trimmer_{registry_, jetstream_, log_, replicas_};
  const std::unique_ptr<Backend> backend_ =
      MakeClusterBackend({registry_, router_, peers_, writer_, changes_, admission_.log_sync()});
};

}  // namespace

absl::StatusOr<std::unique_ptr<Node>> Node::Create(const ClusterOptions& options,
                                                   const std::filesystem::path& data_dir,
                                                   Database& database, MemoryBudget& memory,
                                                   std::function<void(absl::Status)> on_failure) {
  SVGDB_RETURN_IF_ERROR(CheckName("--node-name", options.node_name));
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
