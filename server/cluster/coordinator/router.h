// Finds which replicas can answer for a collection, and asks them.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/coordinator/peers.h"
#include "server/cluster/log/log_writer.h"
#include "server/cluster/shared_round.h"

namespace svgdb::cluster {

enum class Freshness {
  // Neither the catalog nor the replicas need be current.
  kStale,
  // The catalog has every acknowledged change. That is enough for a write.
  kCatalog,
  // So have the replicas that answer.
  kPoints,
};

struct Candidate {
  std::string node;
  uint64_t position = 0;
  bool caught_up = false;
  // Its node's, for all its replicas together.
  uint64_t room_to_add = 0;
  uint64_t room_to_delete = 0;
};

struct ShardRoute {
  // What a replica must have applied.
  uint64_t required = 0;
  // The best first.
  std::vector<Candidate> candidates;
};

struct Route {
  const pb::Catalog& catalog() const { return view->catalog(); }
  // Unavailable, for a shard that no replica answers for.
  absl::Status Missing(uint32_t shard, const absl::Status& cause = absl::OkStatus()) const;

  CatalogPtr view;
  // In `view`. Null if it is gone.
  const pb::Collection* collection = nullptr;
  Freshness freshness = Freshness::kStale;
  std::vector<ShardRoute> shards{};
};

using RoutePtr = std::shared_ptr<const Route>;

struct ShardRead {
  uint32_t shard;
  pb::Read read;
};

// A change is acknowledged by a node with a lease, and that node remembers it. So a read that hears
// from every such node knows how far replicas must have come, without NATS. If one is silent, the
// read writes a barrier to each log, without that node. Either can be lost, and reads go on.
//
// Concurrent calls share these rounds. Thread-safe.
class Router {
 public:
  Router(Registry& registry, Peers& peers, const LogWriter& log)
      : registry_(registry), peers_(peers), log_(log) {}

  // Each makes one attempt. The first takes a name or an alias, and the second any phase.
  absl::StatusOr<RoutePtr> Find(const std::string& name, Freshness freshness);
  absl::StatusOr<RoutePtr> Find(uint64_t collection, Freshness freshness);
  absl::StatusOr<CatalogPtr> CurrentCatalog();

  // Calls `use`, and starts again for a while if either step gives Unavailable.
  absl::Status WithRoute(const std::string& name, Freshness freshness, const CallContext& context,
                         absl::FunctionRef<absl::Status(const Route&)> use);

  // Returns a reply for each read, from the first replica of its shard that gives one.
  absl::StatusOr<std::vector<std::string>> Read(const Route& route, std::vector<ShardRead> reads,
                                                const CallContext& context);

  // Probes every member, silent ones too, ends the copies that wait for a stalled disk, and forgets
  // what it knew of dropped collections.
  void Patrol();

  uint64_t barriers() const { return barriers_; }

 private:
  struct Floor {
    uint64_t epoch = 0;
    std::vector<uint64_t> positions;
  };

  struct Rounds {
    SharedRound<absl::StatusOr<RoutePtr>> for_catalog;
    SharedRound<absl::StatusOr<RoutePtr>> for_points;
    // Covers what nodes acknowledged before that epoch, and may have forgotten. For `for_points`.
    Floor floor;
  };

  absl::StatusOr<RoutePtr> Survey(uint64_t collection, Freshness freshness, Floor& floor);
  // Returns whether every member that may acknowledge has answered.
  bool Probe(const pb::Catalog& catalog, uint64_t collection, bool silent_too,
             std::vector<PeerCall>& calls);
  RoutePtr Guess(CatalogPtr view, uint64_t collection);
  void Rank(ShardRoute& shard);

  Registry& registry_;
  Peers& peers_;
  const LogWriter& log_;
  std::atomic<uint64_t> barriers_ = 0;

  std::mutex mutex_;  // Guards the map.
  std::map<uint64_t, std::shared_ptr<Rounds>> rounds_;
};

}  // namespace svgdb::cluster
