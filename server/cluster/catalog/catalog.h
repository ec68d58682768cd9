// The cluster's catalog as of one version, and the names and numbers that follow from it.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/points/point_id.h"
#include "server/engine/names.h"
#include "storage/records.h"
#include "svgdb/peer/v1/state.pb.h"

namespace svgdb::cluster {

namespace pb = peer::v1;

// The formats of the catalog and the logs, which docs/storage.md describes. A cluster has the first
// until one of its logs is replaced.
inline constexpr uint32_t kFirstClusterFormat = 1;
inline constexpr uint32_t kClusterFormat = 2;
inline constexpr uint32_t kMaxShards = 256;

// Null if there is none.
const pb::Member* FindMember(const pb::Catalog& catalog, std::string_view name);
pb::Member* FindMember(pb::Catalog& catalog, std::string_view name);
const pb::Collection* FindCollection(const pb::Catalog& catalog, uint64_t id);
pb::Collection* FindCollection(pb::Catalog& catalog, uint64_t id);

// Whether there was such a collection, and is none now.
inline bool IsGone(const pb::Catalog& catalog, uint64_t id) {
  return id <= catalog.last_collection_id() && FindCollection(catalog, id) == nullptr;
}

// Whether it may have a lease, and so must be asked what it has acknowledged.
inline bool MayAcknowledge(const pb::Member& member) {
  return member.standing() == pb::STANDING_ACTIVE || member.standing() == pb::STANDING_SUSPECT;
}

// Whether it is meant to hold replicas.
inline bool IsEligible(const pb::Member& member) {
  return !member.draining() && member.standing() != pb::STANDING_LOST &&
         member.disk() != pb::DISK_STATE_FAILED;
}

inline bool HasWorkingDisk(const pb::Member& member) {
  return member.disk() == pb::DISK_STATE_UNSPECIFIED;
}

inline bool IsSealed(const pb::Shard& shard) { return !shard.seal().empty(); }

// Whether `later` can have come from `earlier`: it has not forgotten or reused a collection's id.
bool Continues(const pb::Catalog& later, const pb::Catalog& earlier);

// Ends each message about something that NATS has lost and that nodes do not mend unasked.
inline constexpr char kHowToRecover[] =
    "to rebuild it from the nodes' data, restart one node with --recover-cluster (see \"When NATS "
    "loses data\" in docs/cluster.md)";

inline bool HasReplicas(const pb::Collection& collection) {
  return collection.phase() == pb::PHASE_FILLING || collection.phase() == pb::PHASE_LIVE;
}

// Never changes, so it is thread-safe.
class CatalogView {
 public:
  explicit CatalogView(pb::Catalog catalog);
  CatalogView(const CatalogView&) = delete;
  CatalogView& operator=(const CatalogView&) = delete;

  const pb::Catalog& catalog() const { return catalog_; }
  // By name.
  const std::map<std::string, const pb::Collection*, std::less<>>& live() const { return live_; }
  const Aliases& aliases() const { return aliases_; }
  Names names() const;

  // A live collection, by name or by alias; or null.
  const pb::Collection* Find(std::string_view name) const;

 private:
  pb::Catalog catalog_;
  std::map<std::string, const pb::Collection*, std::less<>> live_;
  Aliases aliases_;
};

using CatalogPtr = std::shared_ptr<const CatalogView>;

// Its number is left 0.
CollectionSpec SpecOf(const pb::Collection& collection);

// Stored points depend on this, so it never changes.
uint32_t ShardOf(const PointId& id, uint32_t shards);

struct ShardId {
  auto operator<=>(const ShardId&) const = default;

  uint64_t collection;
  uint32_t shard;
};

// Null if there is none.
const pb::Shard* FindShard(const pb::Catalog& catalog, ShardId id);

// A replica is a collection of its node's database, with a name such as docs.c7.s0.
std::string ReplicaName(const pb::Collection& collection, uint32_t shard);
std::optional<ShardId> ParseReplicaName(const std::string& name);

// For a collection that was dropped in the middle of a call.
absl::Status Abandoned();

// For messages: shard 0 of "docs".
std::string DescribeShard(const pb::Collection& collection, uint32_t shard);

}  // namespace svgdb::cluster
