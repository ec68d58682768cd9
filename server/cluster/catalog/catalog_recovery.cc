#include "server/cluster/catalog/catalog_recovery.h"

#include <spdlog/spdlog.h>

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "core/base/quote.h"
#include "server/cluster/catalog/discovery.h"

namespace svgdb::cluster {
namespace {

constexpr auto kCatalogCheckPeriod = 5s;
// A write through a leader with a damaged store can lose more data, so up to this many leaders are
// made to step down before the catalog is restored.
constexpr int kMaxLeadersReplaced = 3;
constexpr auto kTimeToReplaceLeader = 1s;
// A damaged leader can get stuck in a write and still remain the leader. This limit is longer than
// an election.
constexpr auto kMaxLeaderSilence = 15s;
// A restored catalog skips this many versions, so that a node that was left out of the recovery
// never takes its own copy for the newer one.
constexpr uint64_t kVersionsSkipped = 1'000'000'000;

}  // namespace

CatalogRecovery::CatalogRecovery(const ClusterOptions& options, const JetStream& jetstream,
                                 Registry& registry)
    : may_recover_(options.recover),
      gone_nodes_(options.recover_without.begin(), options.recover_without.end()),
      jetstream_(jetstream),
      registry_(registry) {}

absl::Status CatalogRecovery::CheckIfDue() {
  if (!registry_.ConsumeLossSuspicion() && registry_.loss().empty() &&
      Clock::now() - last_success_ < kCatalogCheckPeriod)
    return absl::OkStatus();
  return Check(registry_.latest()->catalog().cluster_id());
}

absl::Status CatalogRecovery::Check(const std::string& cluster_id) {
  const uint64_t known = registry_.latest()->catalog().version();
  const absl::StatusOr<std::optional<Record>> stored = jetstream_.Get(kCatalogKey);
  if (!absl::IsUnavailable(stored.status()) || !jetstream_.nats().connected()) {
    silent_since_.reset();
  } else if (!silent_since_.has_value()) {
    silent_since_ = Clock::now();
  } else if (Clock::now() - *silent_since_ > kMaxLeaderSilence) {
    return Wait("NATS does not answer for the catalog",
                "check that most NATS servers run and that their stores are not full; if so, the "
                "leader of the stream KV_svgdb may be stuck on a damaged store: kill that server, "
                "empty its store and start it");
  }
  if (absl::IsNotFound(stored.status())) {
    const std::string loss = "this NATS has no catalog and no bucket for it";
    if (!may_recover_)
      return Wait(loss, absl::StrCat("check --nats; if NATS has lost its data, ", kHowToRecover));
    return Restore(cluster_id, loss, 0, /*trusts_heartbeats=*/false);
  }
  SVGDB_RETURN_IF_ERROR(stored.status());
  absl::Status status = stored->has_value() ? registry_.AcceptStored(**stored, known)
                                            : absl::DataLossError("NATS has lost the catalog");
  if (!absl::IsDataLoss(status)) {
    registry_.set_loss(std::string(status.message()));
    if (status.ok()) last_success_ = Clock::now();
    leaders_replaced_ = 0;
    return status;
  }
  const std::string loss(status.message());
  if (Clock::now() - last_replacement_ < kTimeToReplaceLeader)
    return Wait(loss, "another NATS server may have it");
  if (leaders_replaced_ < kMaxLeadersReplaced) {
    const absl::StatusOr<std::string> leader = jetstream_.ReplaceBucketLeader();
    ++leaders_replaced_;
    if (!absl::IsFailedPrecondition(leader.status())) {
      last_replacement_ = Clock::now();
      if (leader.ok())
        spdlog::warn("{}, says NATS server {}; its store may be damaged", loss, Quote(*leader));
      return Wait(loss, "another NATS server may have it");
    }
  }
  // If the bucket has an older catalog, its heartbeats may be just as old.
  pb::Catalog older;
  const bool is_older =
      stored->has_value() && older.ParseFromString((*stored)->data) && older.format() > 0;
  return Restore(cluster_id, loss, stored->has_value() ? (*stored)->position : 0, !is_older);
}

std::set<std::string> CatalogRecovery::ConsultNodes(const std::string& cluster_id) {
  std::set<std::string> stores = {registry_.store_id()};
  for (pb::RollCallAnswer& answer : DiscoverNodes(jetstream_.nats())) {
    if (answer.catalog().cluster_id() != cluster_id) continue;
    stores.insert(answer.store_id());
    registry_.Adopt(std::move(*answer.mutable_catalog()));
  }
  return stores;
}

absl::Status CatalogRecovery::Restore(const std::string& cluster_id, const std::string& loss,
                                      uint64_t position, bool trusts_heartbeats) {
  // Refresh() fails because the catalog is missing, but it reads the heartbeats first.
  if (trusts_heartbeats) registry_.Refresh().IgnoreError();
  const ReceivedHeartbeats heartbeats =
      trusts_heartbeats ? registry_.heartbeats() : ReceivedHeartbeats();
  const std::set<std::string> present = ConsultNodes(cluster_id);
  pb::Catalog catalog = registry_.latest()->catalog();
  if (catalog.version() == 0) {
    return Wait(loss,
                "no running node has a copy of it; start the others, or export this node's points "
                "as docs/cluster.md describes");
  }
  std::vector<std::string> awaited;
  for (pb::Member& member : *catalog.mutable_members()) {
    const auto last = heartbeats.find(member.store_id());
    if (present.contains(member.store_id()) || member.standing() == pb::STANDING_LOST ||
        (last != heartbeats.end() &&
         last->second.heartbeat->catalog_version() <= catalog.version()))
      continue;
    if (!gone_nodes_.contains(member.name())) awaited.push_back(Quote(member.name()));
    member.set_standing(pb::STANDING_LOST);
  }
  if (!awaited.empty()) {
    return Wait(loss, absl::StrCat("it is restored once these nodes run, as they may have a newer "
                                   "copy: ",
                                   absl::StrJoin(awaited, ", "),
                                   "; name any that are gone for good in --recover-without"));
  }
  const uint64_t version = catalog.version();
  catalog.set_version(version + kVersionsSkipped);
  catalog.set_epoch(catalog.epoch() + kVersionsSkipped);
  SVGDB_RETURN_IF_ERROR(jetstream_.CreateBucket(catalog.log_copies()).status());
  const absl::Status status =
      jetstream_.Put(kCatalogKey, catalog.SerializeAsString(), position).status();
  if (absl::IsAborted(status)) return Wait(loss, "another node is restoring it");
  SVGDB_RETURN_IF_ERROR(status);
  spdlog::warn("{}; restored version {} from the nodes' copies", loss, version);
  registry_.Adopt(std::move(catalog));
  registry_.set_loss("");
  return absl::OkStatus();
}

absl::Status CatalogRecovery::Wait(const std::string& loss, const std::string& remedy) {
  const std::string message = absl::StrCat(loss, "; ", remedy);
  if (message != registry_.loss()) spdlog::warn("{}", message);
  registry_.set_loss(message);
  return absl::UnavailableError(message);
}

}  // namespace svgdb::cluster
