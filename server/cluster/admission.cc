#include "server/cluster/admission.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/rest.h"
#include "server/cluster/random.h"
#include "server/cluster/report.h"

namespace svgdb::cluster {
namespace {

constexpr auto kPauseBetweenTries = 100ms;
constexpr auto kReminderPeriod = 10s;

}  // namespace

Admission::Admission(const ClusterOptions& options, std::filesystem::path data_dir,
                     Identity identity, const JetStream& jetstream, Registry& registry)
    : options_(options),
      data_dir_(std::move(data_dir)),
      identity_(std::move(identity)),
      jetstream_(jetstream),
      registry_(registry) {
  self_.set_name(identity_.node_name);
  self_.set_store_id(identity_.store_id);
  self_.set_incarnation(registry.incarnation());
  self_.set_timeout_seconds(options.node_timeout_seconds);
}

absl::Status Admission::Enter(const std::string& address, const std::stop_token& stop) {
  self_.set_address(address);
  for (Clock::time_point next_reminder = Clock::now() + 2s;;) {
    absl::Status status = TryToEnter();
    if (status.ok() || absl::IsFailedPrecondition(status) || absl::IsAborted(status)) return status;
    if (Clock::now() > next_reminder) {
      spdlog::warn("waiting to join the cluster: {}", std::string(status.message()));
      next_reminder = Clock::now() + kReminderPeriod;
    }
    if (!Rest(kPauseBetweenTries, stop)) return absl::CancelledError("stopped");
  }
}

absl::Status Admission::TryToEnter() {
  // A node with data never founds a cluster, whose empty catalog would disown that data.
  if (identity_.cluster_id.empty()) {
    SVGDB_ASSIGN_OR_RETURN(const uint32_t log_copies, jetstream_.CreateBucket(options_.log_copies));
    SVGDB_RETURN_IF_ERROR(CheckSync());
    SVGDB_RETURN_IF_ERROR(Found(log_copies));
    Identity joined = identity_;
    joined.cluster_id = registry_.latest()->catalog().cluster_id();
    SVGDB_RETURN_IF_ERROR(WriteIdentity(data_dir_, joined));
    identity_ = joined;
  } else {
    SVGDB_RETURN_IF_ERROR(registry_.Refresh());
    if (registry_.latest()->catalog().version() == 0)
      return absl::UnavailableError(
          "this NATS has no catalog, though the data directory belongs to a cluster");
    SVGDB_RETURN_IF_ERROR(CheckSync());
  }
  bool enrolled = false;
  const auto enrol = [&](pb::Catalog& catalog) {
    enrolled = Enrol(catalog, self_);
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(registry_.Update(enrol));
  if (!enrolled) return WaitOutNamesake();
  if (log_sync_ != v1::LOG_SYNC_ALWAYS) spdlog::warn("{}", WarningFor(log_sync_));
  return absl::OkStatus();
}

absl::Status Admission::CheckSync() {
  if (log_sync_ == v1::LOG_SYNC_UNSPECIFIED) log_sync_ = jetstream_.QuerySync();
  if (log_sync_ != v1::LOG_SYNC_DELAYED || options_.allow_unsynced) return absl::OkStatus();
  return absl::FailedPreconditionError(WarningFor(log_sync_) +
                                       ", or accept that with --allow-unsynced-nats");
}

void Admission::WatchSync() {
  const v1::LogSync now = jetstream_.QuerySync();
  if (now != v1::LOG_SYNC_UNSPECIFIED && log_sync_.exchange(now) != now &&
      now == v1::LOG_SYNC_DELAYED)
    spdlog::error("{}", WarningFor(now));
}

absl::Status Admission::Found(uint32_t log_copies) {
  return registry_.Update([&](pb::Catalog& catalog) {
    if (!catalog.cluster_id().empty()) return absl::OkStatus();
    catalog.set_format(kClusterFormat);
    catalog.set_cluster_id(RandomName());
    catalog.set_log_copies(log_copies);
    return absl::OkStatus();
  });
}

// A new disk may take over a node's name, once the old one is known to be gone.
absl::Status Admission::WaitOutNamesake() {
  const CatalogPtr view = registry_.latest();
  const Pulses pulses = registry_.pulses();
  const pb::Member* other = FindMember(view->catalog(), self_.name());
  if (const auto pulse = other == nullptr ? pulses.end() : pulses.find(other->store_id());
      pulse != pulses.end()) {
    if (namesake_ == nullptr) namesake_ = pulse->second.heartbeat;
    if (namesake_ != pulse->second.heartbeat) {
      return absl::FailedPreconditionError(
          absl::StrFormat("node %s is running at %s; give this one another --node-name",
                          Quote(self_.name()), Quote(other->address())));
    }
  }
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded(
      [&](pb::Catalog& catalog) { watchman_.Judge(catalog, registry_.pulses(), Clock::now()); }));
  return absl::UnavailableError(
      "another data directory had this node's name, and its lease has yet to end");
}

absl::Status Admission::Beat() {
  SVGDB_RETURN_IF_ERROR(registry_.Refresh());
  bool is_replaced = false;
  SVGDB_RETURN_IF_ERROR(registry_.UpdateIfNeeded([&](pb::Catalog& catalog) {
    const pb::Member* member = FindMember(catalog, self_.name());
    is_replaced = member != nullptr && member->incarnation() != self_.incarnation();
    if (is_replaced) return;
    Enrol(catalog, self_);
    watchman_.Judge(catalog, registry_.pulses(), Clock::now());
  }));
  if (!is_replaced) return absl::OkStatus();
  return absl::AbortedError(
      absl::StrFormat("another server has taken over the name %s", Quote(self_.name())));
}

absl::Status Admission::Withdraw() {
  const auto edit = [&](pb::Catalog& catalog) {
    cluster::Withdraw(catalog, self_);
    return absl::OkStatus();
  };
  return registry_.Update(edit, kReadPatience);
}

}  // namespace svgdb::cluster
