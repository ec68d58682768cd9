#include "server/cluster/catalog/join.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/sleep.h"
#include "core/text/analyzer.h"
#include "server/cluster/catalog/discovery.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/random.h"

namespace svgdb::cluster {
namespace {

constexpr auto kPauseBetweenTries = 100ms;
constexpr auto kReminderPeriod = 10s;

}  // namespace

Join::Join(const ClusterOptions& options, std::filesystem::path data_dir, Identity identity,
           const JetStream& jetstream, Registry& registry, NatsWatch& nats,
           CatalogRecovery& recovery)
    : options_(options),
      data_dir_(std::move(data_dir)),
      identity_(std::move(identity)),
      jetstream_(jetstream),
      registry_(registry),
      nats_(nats),
      recovery_(recovery) {
  self_.set_name(identity_.node_name);
  self_.set_store_id(identity_.store_id);
  self_.set_incarnation(registry.incarnation());
  self_.set_level(kNodeLevel);
  self_.set_level_incarnation(registry.incarnation());
  self_.set_analyzers(Analyzer::VersionOfAll());
  self_.set_timeout_seconds(options.node_timeout_seconds);
}

absl::Status Join::Enter(const std::string& address, const std::stop_token& stop) {
  self_.set_address(address);
  for (Clock::time_point next_reminder = Clock::now() + 2s;;) {
    absl::Status status = TryToEnter();
    if (status.ok() || absl::IsFailedPrecondition(status) || absl::IsAborted(status)) return status;
    if (Clock::now() > next_reminder) {
      spdlog::warn("waiting to join the cluster: {}", std::string(status.message()));
      next_reminder = Clock::now() + kReminderPeriod;
    }
    if (!SleepUnlessStopped(kPauseBetweenTries, stop)) return absl::CancelledError("stopped");
  }
}

absl::Status Join::TryToEnter() {
  SVGDB_RETURN_IF_ERROR(CheckNats());
  if (identity_.cluster_id.empty()) SVGDB_RETURN_IF_ERROR(ChooseCluster());
  // The catalog in NATS must not be changed if a running node knows a later one.
  if (!std::exchange(has_consulted_nodes_, true)) recovery_.ConsultNodes(identity_.cluster_id);
  SVGDB_RETURN_IF_ERROR(recovery_.Check(identity_.cluster_id));
  bool is_member = false;
  const auto activate = [&](pb::Catalog& catalog) {
    is_member = ActivateMember(catalog, self_);
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(registry_.Update(activate, kReadPatience));
  return is_member ? absl::OkStatus() : WaitForName();
}

absl::Status Join::CheckNats() {
  if (has_checked_nats_) return absl::OkStatus();
  // The NATS servers may not have found each other until JetStream answers, and the check must see
  // them all.
  if (const absl::Status status = jetstream_.Get(kCatalogKey).status(); !absl::IsNotFound(status))
    SVGDB_RETURN_IF_ERROR(status);
  SVGDB_RETURN_IF_ERROR(nats_.CheckIsUsable(options_.allow_unsynced));
  has_checked_nats_ = true;
  return absl::OkStatus();
}

absl::Status Join::ChooseCluster() {
  const absl::StatusOr<std::optional<Record>> stored = jetstream_.Get(kCatalogKey);
  if (!absl::IsNotFound(stored.status())) SVGDB_RETURN_IF_ERROR(stored.status());
  if (stored.ok() && stored->has_value()) {
    SVGDB_RETURN_IF_ERROR(registry_.AcceptStored(**stored, /*known=*/0));
  } else {
    SVGDB_RETURN_IF_ERROR(CheckThereWasNoCluster(/*has_bucket=*/stored.ok()));
    SVGDB_ASSIGN_OR_RETURN(const uint32_t log_copies, jetstream_.CreateBucket(options_.log_copies));
    SVGDB_RETURN_IF_ERROR(CreateCluster(log_copies));
  }
  Identity joined = identity_;
  joined.cluster_id = registry_.latest()->catalog().cluster_id();
  SVGDB_RETURN_IF_ERROR(WriteIdentity(data_dir_, joined));
  identity_ = std::move(joined);
  return absl::OkStatus();
}

absl::Status Join::CheckThereWasNoCluster(bool has_bucket) {
  const auto refusal = [](const char* sign) {
    return absl::UnavailableError(absl::StrFormat(
        "NATS returns no catalog, but %s, so this node founds no new cluster; it joins once the "
        "cluster's own nodes have restored the catalog",
        sign));
  };
  if (!DiscoverNodes(jetstream_.nats()).empty())
    return refusal("a running node belongs to a cluster");
  SVGDB_ASSIGN_OR_RETURN(const bool has_logs, jetstream_.HasLogs());
  if (has_logs) return refusal("it has a cluster's logs");
  if (!has_bucket) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(registry_.Refresh());
  const auto knows_catalog = [](const auto& last) {
    return last.second.heartbeat->catalog_version() > 0;
  };
  if (std::ranges::any_of(registry_.heartbeats(), knows_catalog))
    return refusal("it has the heartbeats of a cluster's nodes");
  return absl::OkStatus();
}

absl::Status Join::CreateCluster(uint32_t log_copies) {
  return registry_.Update([&](pb::Catalog& catalog) {
    if (!catalog.cluster_id().empty()) return absl::OkStatus();
    catalog.set_format(kFirstLevel);
    catalog.set_cluster_id(RandomName());
    catalog.set_log_copies(log_copies);
    return absl::OkStatus();
  });
}

absl::Status Join::WaitForName() {
  const CatalogPtr view = registry_.latest();
  const ReceivedHeartbeats heartbeats = registry_.heartbeats();
  const pb::Member* other = FindMember(view->catalog(), self_.name());
  if (const auto last = other == nullptr ? heartbeats.end() : heartbeats.find(other->store_id());
      last != heartbeats.end()) {
    if (name_holder_heartbeat_ == nullptr) name_holder_heartbeat_ = last->second.heartbeat;
    if (name_holder_heartbeat_ != last->second.heartbeat) {
      return absl::FailedPreconditionError(
          absl::StrFormat("node %s is running at %s; give this one another --node-name",
                          Quote(self_.name()), Quote(other->address())));
    }
  }
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) {
    failure_detector_.UpdateStandings(catalog, registry_.heartbeats(), Clock::now());
  }));
  return absl::UnavailableError(
      "another data directory had this node's name, and its lease has yet to end");
}

absl::Status Join::SendHeartbeat(pb::DiskState disk) {
  self_.set_disk(disk);
  SVGDB_RETURN_IF_ERROR(registry_.Refresh());
  bool is_replaced = false;
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) {
    const pb::Member* member = FindMember(catalog, self_.name());
    is_replaced = member != nullptr && member->incarnation() != self_.incarnation();
    if (is_replaced) return;
    ActivateMember(catalog, self_);
    failure_detector_.UpdateStandings(catalog, registry_.heartbeats(), Clock::now());
  }));
  if (!is_replaced) return absl::OkStatus();
  return absl::AbortedError(
      absl::StrFormat("another server has taken over the name %s", Quote(self_.name())));
}

absl::Status Join::Leave() {
  const auto edit = [&](pb::Catalog& catalog) {
    MarkAway(catalog, self_);
    return absl::OkStatus();
  };
  return registry_.Update(edit, kReadPatience);
}

}  // namespace svgdb::cluster
