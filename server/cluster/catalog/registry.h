// This node's view of the key-value bucket in NATS, which holds the catalog and every node's
// heartbeat.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/coalesced_query.h"
#include "server/cluster/identity.h"
#include "server/cluster/nats/jetstream.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

inline constexpr char kCatalogKey[] = "catalog";

inline LogName LogOf(const pb::Catalog& catalog, ShardId id) {
  const pb::Shard* shard = FindShard(catalog, id);
  return {catalog.cluster_id(), id.collection, id.shard,
          shard == nullptr ? 0 : shard->log_generation()};
}

// A node's last heartbeat.
struct ReceivedHeartbeat {
  std::shared_ptr<const pb::Heartbeat> heartbeat;
  // The time since the heartbeat arrived. Only the time for which this node has been in touch with
  // NATS counts.
  Clock::duration silence{};
};

// The heartbeats, by the store id of their node.
using ReceivedHeartbeats = std::map<std::string, ReceivedHeartbeat>;

// Looks up what the nodes' heartbeats say about the replicas that a catalog assigns to them. The
// catalog must outlive this object.
class ReplicaReports {
 public:
  ReplicaReports(const pb::Catalog& catalog, ReceivedHeartbeats heartbeats)
      : catalog_(catalog), heartbeats_(std::move(heartbeats)) {}

  // Whether the assignment's node is active, and its replica has caught up and has no problem.
  bool IsServing(ShardId shard, const pb::Assignment& assignment) const;
  // Returns the replica's status, or null if its node has not reported on this assignment.
  const pb::ReplicaStatus* Find(ShardId shard, const pb::Assignment& assignment) const;

 private:
  const pb::Catalog& catalog_;
  ReceivedHeartbeats heartbeats_;
};

// Reads and edits the catalog, exchanges heartbeats, and keeps this node's lease. Thread-safe.
class Registry {
 public:
  using FillHeartbeat = std::function<void(pb::Heartbeat&)>;

  // `self.cluster_id` is empty for a node that may join any cluster. `saved` is the last catalog
  // that the node saw before it started. `on_change` is called whenever a newer catalog arrives,
  // and must not call the registry.
  Registry(const JetStream& jetstream, Identity self, pb::Catalog saved, FillHeartbeat fill,
           std::function<void()> on_change);

  const std::string& node_name() const { return self_.node_name; }
  const std::string& store_id() const { return self_.store_id; }
  uint64_t incarnation() const { return incarnation_; }

  // Returns the newest catalog that this node has seen, or an empty one of version 0 if it has seen
  // none.
  CatalogPtr latest() const;
  ReceivedHeartbeats heartbeats() const;
  // Accepts a catalog from another node, if it is a later version of this cluster's catalog.
  void Adopt(pb::Catalog catalog);
  // Accepts the catalog that was read from NATS. `known` is the version that latest() had before
  // the read. Returns DataLoss if the record is older than that or is no catalog, and
  // FailedPrecondition if this node cannot work with the catalog.
  absl::Status AcceptStored(const Record& record, uint64_t known);

  // Whether anything since the last call suggests that NATS has lost the catalog.
  bool ConsumeLossSuspicion() { return suspects_loss_.exchange(false); }
  // A message for operators about what NATS has lost from the bucket. It is empty if nothing is
  // lost.
  std::string loss() const;
  void set_loss(std::string loss);

  // Writes a heartbeat, and reads the bucket up to that write. Afterwards latest() has every change
  // that was made before the call. Renews the lease if this node is an active member. Fails if NATS
  // has an older catalog than this node knows. After Aborted, every later call fails too.
  absl::Status Refresh();

  // While this node has a lease, every other node that serves a consistent read first asks either
  // this node or NATS for the acknowledged writes. Only a node with a lease may therefore
  // acknowledge a change.
  bool HasLease() const;
  // Returns Unavailable unless this node has a lease. Call it after a change is made and before it
  // is acknowledged.
  absl::Status CheckMayAcknowledge() const;

  // The cluster's time, by which points expire. It follows the clock with which NATS stamps this
  // node's heartbeats, so all nodes agree on it to within the time that a heartbeat takes.
  WallTime Now() const { return WallTime(Clock::now().time_since_epoch() + clock_offset_.load()); }

  // Applies `edit` to the current catalog, atomically and at most once. `edit` may be called
  // several times, each time on a copy that already has its new version number. If `edit` fails,
  // nothing changes and its status is returned.
  using Edit = absl::FunctionRef<absl::Status(pb::Catalog&)>;
  absl::Status Update(Edit edit, Clock::duration patience = kWritePatience,
                      const CallContext& context = {});
  // Applies `edit` as Update() does, but makes one attempt only, and does not contact NATS if
  // `edit` leaves latest() unchanged.
  absl::Status UpdateIfNeeded(absl::FunctionRef<void(pb::Catalog&)> edit);

  // Makes sure that the level in use is at least `level`. Call it before logging or storing
  // anything that needs the level. Returns FailedPrecondition, naming the nodes to upgrade, if some
  // lack it.
  absl::Status UseLevel(uint32_t level, const CallContext& context);

  // Deletes from NATS the old heartbeats whose store id belongs to no member.
  absl::Status DeleteOrphanedHeartbeats();

 private:
  struct LastHeartbeat {
    std::shared_ptr<const pb::Heartbeat> heartbeat;
    Clock::time_point at;
  };

  absl::Status RefreshOnce();
  // Makes one attempt at an update. `mark` identifies the update in Catalog.recent_changes.
  // `unanswered` is the version of the first attempt that got no reply and so may have been stored,
  // or 0.
  absl::Status TryUpdate(Edit edit, uint64_t mark, uint64_t& unanswered);
  absl::Status AcceptRecord(const Record& record, uint64_t known)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status AcceptCatalog(const Record& record, uint64_t known)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  const std::string& cluster_id() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Publish(const CatalogPtr& view) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Whether every member that may hold a lease has seen this node join. A member that has not would
  // serve reads without asking this node, so this node gets no lease until then.
  bool IsKnownToAll(const pb::Member& self) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JetStream& jetstream_;
  const Identity self_;
  const uint64_t incarnation_;
  const FillHeartbeat fill_;
  const std::function<void()> on_change_;
  CoalescedQuery<absl::Status> refreshes_;
  std::atomic<bool> suspects_loss_ = false;
  // What Now() adds to the steady clock. Until the first heartbeat it gives this node's own time.
  std::atomic<Clock::duration> clock_offset_ =
      std::chrono::system_clock::now().time_since_epoch() - Clock::now().time_since_epoch();

  // Only RefreshOnce() uses the next two members, and its calls never overlap.
  // The position up to which the bucket has been read.
  uint64_t read_through_ = 0;
  // Whether NATS has reused a position. It stays set, because later heartbeats would hide the loss.
  bool has_gone_back_ = false;

  mutable Mutex mutex_;
  CatalogPtr latest_ ABSL_GUARDED_BY(mutex_);
  // The catalog that was last read from NATS, and its position in the bucket.
  std::pair<CatalogPtr, uint64_t> stored_ ABSL_GUARDED_BY(mutex_);
  std::string loss_ ABSL_GUARDED_BY(mutex_);
  // The last heartbeat of each node, by store id.
  std::map<std::string, LastHeartbeat> last_heartbeats_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point last_refresh_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point in_touch_since_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point lease_end_ ABSL_GUARDED_BY(mutex_);
  // This node's Member.joined, once every member has seen that version.
  uint64_t known_to_all_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace svgdb::cluster
