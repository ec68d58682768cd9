// Finds which replicas can answer for a collection, and asks them.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/coalesced_query.h"
#include "server/cluster/coordinator/peers.h"
#include "server/cluster/log/log_writer.h"

namespace svgdb::cluster {

// How up to date the answers along a route must be.
enum class Freshness {
  // The catalog and the replicas may both be out of date.
  kStale,
  // The catalog has every acknowledged change. That is enough for a write.
  kCatalog,
  // The catalog and the answering replicas have every acknowledged write.
  kPoints,
};

// A replica that may answer for a shard.
struct Candidate {
  std::string node;
  // How far it has applied the shard's log.
  uint64_t position = 0;
  bool caught_up = false;
  // The memory that its node can spare, for all the node's replicas together.
  uint64_t room_to_add = 0;
  uint64_t room_to_delete = 0;
};

struct ShardRoute {
  // The position in the log that a replica must have applied before it answers.
  uint64_t required = 0;
  // In the order in which to try them.
  std::vector<Candidate> candidates;
};

// Which replicas can answer for each shard of one collection.
struct Route {
  const pb::Catalog& catalog() const { return view->catalog(); }
  // Returns Unavailable, for a shard that no replica answers for.
  absl::Status Missing(uint32_t shard, const absl::Status& cause = absl::OkStatus()) const;

  CatalogPtr view;
  // Points into `view`, or is null if the collection is gone.
  const pb::Collection* collection = nullptr;
  Freshness freshness = Freshness::kStale;
  std::vector<ShardRoute> shards{};
};

using RoutePtr = std::shared_ptr<const Route>;

// A read of one shard, with the two ways to make it.
struct ReplicaRead {
  uint32_t shard;
  // For a replica on this node.
  LocalRead read_locally;
  // For a replica on another node: these make the request, and take the reply.
  std::function<pb::Read()> encode;
  std::function<absl::Status(const std::string& reply)> decode;
};

// Only a node with a lease acknowledges a write, and it remembers the write's position in the log.
// So a read that probes every such node learns how far replicas must have come, without NATS. If
// one of those nodes is silent, the read instead writes a barrier to each log, which needs NATS but
// not that node. Reads therefore survive the loss of either.
//
// Concurrent calls share one round of probes. Thread-safe.
class Router {
 public:
  Router(Registry& registry, Peers& peers, const LogWriter& log)
      : registry_(registry), peers_(peers), log_(log) {}

  // These three make one attempt each. A name or an alias finds only a live collection, while an id
  // also finds one that is still being filled.
  absl::StatusOr<RoutePtr> Find(const std::string& name, const Reach& reach, Freshness freshness);
  absl::StatusOr<RoutePtr> Find(uint64_t collection, Freshness freshness);
  absl::StatusOr<CatalogPtr> CurrentCatalog();

  // Finds a route and calls `use`. If either gives Unavailable, it starts again, for a while.
  absl::Status WithRoute(const std::string& name, Freshness freshness, const CallContext& context,
                         absl::FunctionRef<absl::Status(const Route&)> use);

  // Makes each read on the first replica of its shard that can answer.
  absl::Status Read(const Route& route, std::span<const ReplicaRead> reads,
                    const CallContext& context);

  // Probes every member, silent ones too. It also cancels the copies that wait for a stalled disk,
  // and forgets what it knew of dropped collections. Call it periodically.
  void CheckPeers();

  WallTime Now() const { return registry_.Now(); }
  uint64_t barriers() const { return barriers_; }

 private:
  // The positions of the latest barriers, by shard. They cover the writes that nodes acknowledged
  // before this epoch of the catalog, and may have forgotten in a restart.
  struct Floor {
    uint64_t epoch = 0;
    std::vector<uint64_t> positions;
  };

  struct Rounds {
    CoalescedQuery<absl::StatusOr<RoutePtr>> for_catalog;
    CoalescedQuery<absl::StatusOr<RoutePtr>> for_points;
    // Only the round of `for_points` uses it.
    Floor floor;
  };

  absl::StatusOr<RoutePtr> ProbeForRoute(uint64_t collection, Freshness freshness, Floor& floor);
  // Returns whether every member that may acknowledge has answered.
  bool Probe(const pb::Catalog& catalog, uint64_t collection, bool silent_too,
             std::vector<PeerCall>& calls);
  // Makes a route from the catalog alone, without asking any node.
  RoutePtr StaleRoute(CatalogPtr view, uint64_t collection);
  void Rank(ShardRoute& shard);

  Registry& registry_;
  Peers& peers_;
  const LogWriter& log_;
  std::atomic<uint64_t> barriers_ = 0;

  Mutex mutex_;
  // By the id of the collection.
  std::map<uint64_t, std::shared_ptr<Rounds>> rounds_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
