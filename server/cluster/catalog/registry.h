// This node's view of the key-value store: the catalog, and every node's heartbeat.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/identity.h"
#include "server/cluster/nats/jetstream.h"
#include "server/cluster/shared_round.h"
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
  // Since it came, counting only the time for which this node has been in touch with NATS.
  Clock::duration silence{};
};

// By store id.
using ReceivedHeartbeats = std::map<std::string, ReceivedHeartbeat>;

// Tells which assignments are fulfilled: the node is active, and its replica is whole and current.
// It borrows `catalog`.
class Reported {
 public:
  Reported(const pb::Catalog& catalog, ReceivedHeartbeats heartbeats)
      : catalog_(catalog), heartbeats_(std::move(heartbeats)) {}

  bool operator()(ShardId shard, const pb::Assignment& assignment) const;
  // Null unless the assignment's node has reported on it.
  const pb::ReplicaStatus* Find(ShardId shard, const pb::Assignment& assignment) const;

 private:
  const pb::Catalog& catalog_;
  ReceivedHeartbeats heartbeats_;
};

// Thread-safe.
class Registry {
 public:
  using FillHeartbeat = std::function<void(pb::Heartbeat&)>;

  // `self.cluster_id` is empty for a node that may join any cluster. `saved` is the last catalog
  // that the node saw before its start. `on_change` is called with each newer catalog, and must not
  // call back.
  Registry(const JetStream& jetstream, Identity self, pb::Catalog saved, FillHeartbeat fill,
           std::function<void()> on_change);

  const std::string& node_name() const { return self_.node_name; }
  const std::string& store_id() const { return self_.store_id; }
  uint64_t incarnation() const { return incarnation_; }

  // The newest that this node has seen. Before any, an empty one of version 0.
  CatalogPtr latest() const;
  ReceivedHeartbeats heartbeats() const;
  // Takes a catalog from another node, if it is a later one of this node's cluster.
  void Adopt(pb::Catalog catalog);
  // Takes the catalog as NATS stores it. `known` is the version of latest() from before NATS was
  // asked. Returns DataLoss for a value that is older than that or is no catalog, and
  // FailedPrecondition for a catalog that this node cannot go on with.
  absl::Status TakeStored(const Record& record, uint64_t known);

  // Whether anything since the last call suggests that NATS has lost the catalog.
  bool TakeSuspicion() { return has_suspicion_.exchange(false); }
  // What NATS has lost of the bucket, for operators. Empty if nothing.
  std::string loss() const;
  void set_loss(std::string loss);

  // Writes a heartbeat and reads all up to it, so latest() then has every change that was made
  // before the call. It renews the lease if this node is an active member. It fails if NATS has an
  // older catalog than this node knows. Aborted is for good.
  absl::Status Refresh();

  // While it holds, every other node that serves a consistent read asks this one first, or asks
  // NATS. So only a node with a lease may acknowledge a change.
  bool HasLease() const;
  // For a change that was just made.
  absl::Status CheckMayAcknowledge() const;

  // Applies `edit` to the present catalog, atomically and at most once. It may be called several
  // times, on a catalog that already has its new version. Its failure is passed on.
  using Edit = absl::FunctionRef<absl::Status(pb::Catalog&)>;
  absl::Status Update(Edit edit, Clock::duration patience = kWritePatience,
                      const CallContext& context = {});
  // The same, without retries, and it spares NATS an edit that leaves latest() as it is.
  absl::Status UpdateIfNeeded(absl::FunctionRef<void(pb::Catalog&)> edit);

  // Removes the heartbeats of stores that are no member's.
  absl::Status ForgetStrangers();

 private:
  struct Heard {
    std::shared_ptr<const pb::Heartbeat> heartbeat;
    Clock::time_point at;
  };

  absl::Status RefreshAlone();
  // `unanswered` is the version of the first try that may have landed, or 0.
  absl::Status TryUpdate(Edit edit, uint64_t mark, uint64_t& unanswered);
  // The caller of these holds `mutex_`.
  absl::Status Take(const Record& record, uint64_t known);
  absl::Status TakeCatalog(const Record& record, uint64_t known);
  const std::string& cluster_id() const;
  void Publish(const CatalogPtr& view);
  bool IsKnownToAll(const pb::Member& self);

  const JetStream& jetstream_;
  const Identity self_;
  const uint64_t incarnation_;
  const FillHeartbeat fill_;
  const std::function<void()> on_change_;
  SharedRound<absl::Status> refreshes_;
  std::atomic<bool> has_suspicion_ = false;

  mutable std::mutex mutex_;  // Guards all below.
  CatalogPtr latest_;
  // As last read from NATS, and its position there.
  std::pair<CatalogPtr, uint64_t> stored_;
  uint64_t read_through_ = 0;
  bool has_gone_back_ = false;
  std::string loss_;
  std::map<std::string, Heard> heard_;
  Clock::time_point last_refresh_;
  Clock::time_point in_touch_since_;
  Clock::time_point lease_end_;
  uint64_t known_to_all_ = 0;  // This node's `joined`, once every member has seen it.
};

}  // namespace svgdb::cluster
