#include "server/cluster/catalog/registry.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_format.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/random.h"

namespace svgdb::cluster {
namespace {

constexpr std::string_view kNodePrefix = "node.";
constexpr int kRecentChanges = 128;
constexpr size_t kHeaderBytes = 1024;
// If this node's own refreshes were further apart than this, it was out of touch itself, and that
// time does not count as the other nodes' silence.
constexpr auto kMaxGap = 3s;

// Returns a copy of the catalog with the next version number, ready to be edited.
pb::Catalog Successor(const CatalogView& view) {
  pb::Catalog next = view.catalog();
  next.set_version(next.version() + 1);
  return next;
}

bool IsUnchanged(const pb::Catalog& next, const CatalogView& view) {
  return next.SerializeAsString() == Successor(view).SerializeAsString();
}

}  // namespace

bool ReplicaReports::IsServing(ShardId shard, const pb::Assignment& assignment) const {
  const pb::ReplicaStatus* status = Find(shard, assignment);
  return status != nullptr && status->caught_up() && status->problem().empty() &&
         FindMember(catalog_, assignment.node())->standing() == pb::STANDING_ACTIVE;
}

const pb::ReplicaStatus* ReplicaReports::Find(ShardId shard,
                                              const pb::Assignment& assignment) const {
  const pb::Member* member = FindMember(catalog_, assignment.node());
  const auto last = member == nullptr ? heartbeats_.end() : heartbeats_.find(member->store_id());
  if (last == heartbeats_.end()) return nullptr;
  const auto& all = last->second.heartbeat->replicas();
  const auto id_of = [](const pb::ReplicaStatus& status) {
    return ShardId{status.collection(), status.shard()};
  };
  const auto found = std::partition_point(
      all.begin(), all.end(), [&](const auto& status) { return id_of(status) < shard; });
  return found != all.end() && id_of(*found) == shard && found->since() == assignment.since()
             ? &*found
             : nullptr;
}

Registry::Registry(const JetStream& jetstream, Identity self, pb::Catalog saved, FillHeartbeat fill,
                   std::function<void()> on_change)
    : jetstream_(jetstream),
      self_(std::move(self)),
      incarnation_(RandomNumber()),
      fill_(std::move(fill)),
      on_change_(std::move(on_change)),
      latest_(std::make_shared<CatalogView>(std::move(saved))),
      stored_(std::make_shared<CatalogView>(pb::Catalog()), 0) {}

CatalogPtr Registry::latest() const {
  const MutexLock lock(mutex_);
  return latest_;
}

ReceivedHeartbeats Registry::heartbeats() const {
  const MutexLock lock(mutex_);
  ReceivedHeartbeats by_store;
  for (const auto& [store, last] : last_heartbeats_)
    by_store[store] = {last.heartbeat, last_refresh_ - std::max(last.at, in_touch_since_)};
  return by_store;
}

void Registry::Adopt(pb::Catalog catalog) {
  if (catalog.format() > kNodeLevel) return;
  const auto view = std::make_shared<CatalogView>(std::move(catalog));
  const MutexLock lock(mutex_);
  if ((cluster_id().empty() || view->catalog().cluster_id() == cluster_id()) &&
      DescendsFrom(view->catalog(), latest_->catalog()))
    Publish(view);
}

absl::Status Registry::AcceptStored(const Record& record, uint64_t known) {
  const MutexLock lock(mutex_);
  return AcceptCatalog(record, known);
}

std::string Registry::loss() const {
  const MutexLock lock(mutex_);
  return loss_;
}

void Registry::set_loss(std::string loss) {
  const MutexLock lock(mutex_);
  loss_ = std::move(loss);
}

const std::string& Registry::cluster_id() const {
  return self_.cluster_id.empty() ? latest_->catalog().cluster_id() : self_.cluster_id;
}

void Registry::Publish(const CatalogPtr& view) {
  if (view->catalog().version() <= latest_->catalog().version()) return;
  latest_ = view;
  on_change_();
}

absl::Status Registry::Refresh() {
  absl::Status status = refreshes_.Run([&] { return RefreshOnce(); });
  if (!absl::IsUnavailable(status)) return status;
  suspects_loss_ = true;
  const std::string cause = loss();
  return cause.empty() ? status : absl::UnavailableError(cause);
}

absl::Status Registry::RefreshOnce() {
  const Clock::time_point start = Clock::now();
  pb::Heartbeat heartbeat;
  heartbeat.set_catalog_version(latest()->catalog().version());
  fill_(heartbeat);
  SVGDB_ASSIGN_OR_RETURN(
      const uint64_t position,
      jetstream_.Put(std::string(kNodePrefix) + store_id(), heartbeat.SerializeAsString()));
  const Clock::time_point stored_by = Clock::now();
  has_gone_back_ |= position <= read_through_;
  if (has_gone_back_) return absl::AbortedError("NATS has lost writes that it had acknowledged");
  Records changes;
  // The read may reach a NATS server that learns of the heartbeat a moment after the leader.
  for (auto pause = 200us; changes.end < position; pause *= 2) {
    if (pause > 500ms) return absl::UnavailableError("NATS answers from a copy that is behind");
    if (pause > 200us) std::this_thread::sleep_for(pause);
    SVGDB_ASSIGN_OR_RETURN(changes, jetstream_.ChangesAfter(read_through_));
  }
  // The heartbeat was stamped between `start` and `stored_by`. The offset moves only as far as it
  // must to agree with that.
  const auto own = std::ranges::find(changes.records, position, &Record::position);
  if (own != changes.records.end() && own->time.has_value()) {
    const Clock::duration stamp = own->time->time_since_epoch();
    clock_offset_ = std::clamp(clock_offset_.load(), stamp - stored_by.time_since_epoch(),
                               stamp - start.time_since_epoch());
  }

  const MutexLock lock(mutex_);
  const Clock::time_point before = std::exchange(last_refresh_, Clock::now());
  if (last_refresh_ - before > kMaxGap) in_touch_since_ = last_refresh_;
  for (const Record& record : changes.records)
    SVGDB_RETURN_IF_ERROR(AcceptRecord(record, heartbeat.catalog_version()));
  read_through_ = changes.end;
  if (stored_.first->catalog().version() < heartbeat.catalog_version())
    return absl::UnavailableError("NATS does not return the catalog that this node knows");
  const pb::Member* self = FindMember(stored_.first->catalog(), node_name());
  if (self != nullptr && self->incarnation() == incarnation_ &&
      self->standing() == pb::STANDING_ACTIVE && IsKnownToAll(*self))
    lease_end_ = start + kLease;
  return absl::OkStatus();
}

absl::Status Registry::AcceptRecord(const Record& record, uint64_t known) {
  if (record.key.starts_with(kNodePrefix)) {
    auto heartbeat = std::make_shared<pb::Heartbeat>();
    if (heartbeat->ParseFromString(record.data))
      last_heartbeats_[record.key.substr(kNodePrefix.size())] = {std::move(heartbeat),
                                                                 last_refresh_};
  }
  if (record.key != kCatalogKey) return absl::OkStatus();
  absl::Status status = AcceptCatalog(record, known);
  if (!absl::IsDataLoss(status)) return status;
  suspects_loss_ = true;
  return absl::OkStatus();
}

absl::Status Registry::AcceptCatalog(const Record& record, uint64_t known) {
  pb::Catalog catalog;
  if (!catalog.ParseFromString(record.data) || catalog.format() == 0)
    return absl::DataLossError("the catalog in NATS is empty or malformed");
  if (catalog.format() > kNodeLevel) {
    return absl::FailedPreconditionError(
        absl::StrFormat("the cluster has format %d, which is newer than the format %d that this "
                        "server reads; upgrade it",
                        catalog.format(), kNodeLevel));
  }
  if (!cluster_id().empty() && catalog.cluster_id() != cluster_id())
    return absl::FailedPreconditionError(
        "the data directory belongs to another cluster than the one in this NATS; nothing was "
        "changed");
  if (catalog.version() < known) {
    return absl::DataLossError(absl::StrFormat(
        "the catalog in NATS has gone back from version %d to %d", known, catalog.version()));
  }
  if (catalog.version() < stored_.first->catalog().version()) return absl::OkStatus();
  if (catalog.version() >= latest_->catalog().version() &&
      !DescendsFrom(catalog, latest_->catalog())) {
    return absl::FailedPreconditionError(
        "this node knows of collections that the cluster's catalog has lost; nothing was changed; "
        "export its points as docs/cluster.md describes, and start it on an empty directory");
  }
  stored_ = {std::make_shared<CatalogView>(std::move(catalog)), record.position};
  Publish(stored_.first);
  return absl::OkStatus();
}

bool Registry::IsKnownToAll(const pb::Member& self) {
  if (known_to_all_ == self.joined()) return true;
  for (const pb::Member& other : stored_.first->catalog().members()) {
    if (&other == &self || !MayAcknowledge(other)) continue;
    const auto last = last_heartbeats_.find(other.store_id());
    if (last == last_heartbeats_.end() || last->second.heartbeat->catalog_version() < self.joined())
      return false;
  }
  known_to_all_ = self.joined();
  return true;
}

bool Registry::HasLease() const {
  const MutexLock lock(mutex_);
  return Clock::now() < lease_end_;
}

absl::Status Registry::CheckMayAcknowledge() const {
  if (HasLease()) return absl::OkStatus();
  return absl::UnavailableError(
      "this node is out of touch with its cluster; the change may have been made");
}

absl::Status Registry::Update(Edit edit, Clock::duration patience, const CallContext& context) {
  const uint64_t mark = RandomNumber();
  uint64_t unanswered = 0;
  return Retry(patience, context, [&] { return TryUpdate(edit, mark, unanswered); });
}

absl::Status Registry::UpdateIfNeeded(absl::FunctionRef<void(pb::Catalog&)> edit) {
  const CatalogPtr view = latest();
  pb::Catalog next = Successor(*view);
  edit(next);
  if (IsUnchanged(next, *view)) return absl::OkStatus();
  uint64_t unanswered = 0;
  return TryUpdate(
      [&](pb::Catalog& catalog) {
        edit(catalog);
        return absl::OkStatus();
      },
      RandomNumber(), unanswered);
}

absl::Status Registry::UseLevel(uint32_t level, const CallContext& context) {
  if (level <= latest()->catalog().format()) return absl::OkStatus();
  return Update([&](pb::Catalog& catalog) { return RaiseLevel(catalog, level); }, kWritePatience,
                context);
}

absl::Status Registry::TryUpdate(Edit edit, uint64_t mark, uint64_t& unanswered) {
  SVGDB_RETURN_IF_ERROR(Refresh());
  MutexLock lock(mutex_);
  const auto [view, position] = stored_;
  lock.Unlock();
  if (std::ranges::count(view->catalog().recent_changes(), mark) > 0) return absl::OkStatus();
  if (unanswered > 0 && view->catalog().version() >= unanswered + kRecentChanges)
    return absl::UnavailableError("NATS did not answer");
  pb::Catalog next = Successor(*view);
  SVGDB_RETURN_IF_ERROR(edit(next));
  if (IsUnchanged(next, *view)) return absl::OkStatus();
  auto& marks = *next.mutable_recent_changes();
  if (marks.size() >= kRecentChanges) marks.erase(marks.begin());
  marks.Add(mark);

  SVGDB_ASSIGN_OR_RETURN(const size_t max_payload, jetstream_.nats().max_payload());
  // New collections may fill only half of a message, which leaves room for nodes to join and for
  // replicas to move.
  const bool adds = next.last_collection_id() > view->catalog().last_collection_id();
  if (next.ByteSizeLong() + kHeaderBytes > (adds ? max_payload / 2 : max_payload))
    return absl::ResourceExhaustedError(
        "the cluster's catalog is full; drop collections, or raise max_payload in NATS");
  absl::Status status = jetstream_.Put(kCatalogKey, next.SerializeAsString(), position).status();
  if (absl::IsAborted(status)) {
    // This is usually a lost race, but a NATS leader that has lost the catalog gives the same
    // reply.
    suspects_loss_ = true;
    const std::string cause = loss();
    return absl::UnavailableError(cause.empty() ? "other changes to the catalog came first"
                                                : cause);
  }
  if (!status.ok() && unanswered == 0) unanswered = next.version();
  if (status.ok()) Adopt(std::move(next));
  return status;
}

absl::Status Registry::DeleteOrphanedHeartbeats() {
  const CatalogPtr view = latest();
  for (const auto& [store, last] : heartbeats()) {
    const auto& members = view->catalog().members();
    const auto owns = [&id = store](const pb::Member& member) { return member.store_id() == id; };
    if (last.silence < kLease || std::any_of(members.begin(), members.end(), owns)) continue;
    SVGDB_RETURN_IF_ERROR(jetstream_.Erase(std::string(kNodePrefix) + store));
    const MutexLock lock(mutex_);
    last_heartbeats_.erase(store);
  }
  return absl::OkStatus();
}

}  // namespace svgdb::cluster
