// One version of the cluster's catalog, and the names and shard numbers that are derived from it.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/payload/expiry.h"
#include "core/points/point_id.h"
#include "server/engine/names.h"
#include "storage/records.h"
#include "svgdb/peer/v1/state.pb.h"

namespace svgdb::cluster {

namespace pb = peer::v1;

inline constexpr uint32_t kMaxShards = 256;

// These functions return null if the catalog has no such member or collection.
const pb::Member* FindMember(const pb::Catalog& catalog, std::string_view name);
pb::Member* FindMember(pb::Catalog& catalog, std::string_view name);
const pb::Collection* FindCollection(const pb::Catalog& catalog, uint64_t id);
pb::Collection* FindCollection(pb::Catalog& catalog, uint64_t id);

// Whether a collection with this id once existed and has been removed.
inline bool IsGone(const pb::Catalog& catalog, uint64_t id) {
  return id <= catalog.last_collection_id() && FindCollection(catalog, id) == nullptr;
}

// Whether the member may hold a lease. A consistent read must ask every such member which writes it
// has acknowledged.
inline bool MayAcknowledge(const pb::Member& member) {
  return member.standing() == pb::STANDING_ACTIVE || member.standing() == pb::STANDING_SUSPECT;
}

// Whether the member should hold replicas.
inline bool IsEligible(const pb::Member& member) {
  return !member.draining() && member.standing() != pb::STANDING_LOST &&
         member.disk() != pb::DISK_STATE_FAILED;
}

inline bool HasWorkingDisk(const pb::Member& member) {
  return member.disk() == pb::DISK_STATE_UNSPECIFIED;
}

inline bool IsSealed(const pb::Shard& shard) { return !shard.seal().empty(); }

// Whether `later` can be a later version of `earlier`, which requires that it has neither forgotten
// nor reused a collection's id.
bool DescendsFrom(const pb::Catalog& later, const pb::Catalog& earlier);

// The advice that ends each message about a loss in NATS that only an operator may repair.
inline constexpr char kHowToRecover[] =
    "to rebuild it from the nodes' data, restart one node with --recover-cluster (see \"When NATS "
    "loses data\" in docs/cluster.md)";

inline bool HasReplicas(const pb::Collection& collection) {
  return collection.phase() == pb::PHASE_FILLING || collection.phase() == pb::PHASE_LIVE;
}

// A catalog with indexes of its names. It is immutable, and therefore thread-safe.
class CatalogView {
 public:
  explicit CatalogView(pb::Catalog catalog);
  CatalogView(const CatalogView&) = delete;
  CatalogView& operator=(const CatalogView&) = delete;

  const pb::Catalog& catalog() const { return catalog_; }
  // The live collections, by name.
  const std::map<std::string, const pb::Collection*, std::less<>>& live() const { return live_; }
  const Aliases& aliases() const { return aliases_; }
  Names names(const Reach& reach = Reach::Full()) const;

  // Returns the live collection with this name or alias, or null.
  const pb::Collection* Find(const std::string& name, const Reach& reach = Reach::Full()) const;

 private:
  pb::Catalog catalog_;
  std::map<std::string, const pb::Collection*, std::less<>> live_;
  Aliases aliases_;
};

using CatalogPtr = std::shared_ptr<const CatalogView>;

// Returns the collection's settings as the engine takes them, with `number` left at 0.
CollectionSpec SpecOf(const pb::Collection& collection);

// The schema with which the collection's replicas start.
Schema FirstSchemaOf(const pb::Collection& collection);
// Reads the field `schema` of a message, which stands for `first` if it is empty. Returns nothing
// if it is malformed.
std::optional<Schema> SchemaOf(std::string_view bytes, const Schema& first);

using TextFieldMessages = google::protobuf::RepeatedPtrField<pb::TextField>;
TextFieldSpecs TextFieldsOf(const TextFieldMessages& messages);
TextFieldMessages MessagesOf(const TextFieldSpecs& fields);

Expiry ExpiryOf(const pb::Expiry& message);
pb::Expiry MessageOf(const Expiry& expiry);

// Returns the shard that holds a point. The function must never change, because stored points were
// placed by it.
uint32_t ShardOf(const PointId& id, uint32_t shards, std::string_view separator = {});
inline uint32_t ShardOf(const PointId& id, const pb::Collection& collection) {
  return ShardOf(id, collection.shards_size(), collection.shard_separator());
}

struct ShardId {
  auto operator<=>(const ShardId&) const = default;

  uint64_t collection;
  uint32_t shard;
};

// Returns null if the catalog has no such shard.
const pb::Shard* FindShard(const pb::Catalog& catalog, ShardId id);

// A replica is a collection of its node's database, with a name such as docs.c7.s0.
std::string ReplicaName(const pb::Collection& collection, uint32_t shard);
std::optional<ShardId> ParseReplicaName(const std::string& name);
// Returns null unless the name is that of a replica of a live collection.
const pb::Collection* LiveCollectionOf(const pb::Catalog& catalog, const std::string& replica_name);

// The error for a call whose collection was dropped while the call ran.
absl::Status DroppedDuringCall();

// Names a shard in messages, as in: shard 0 of "docs".
std::string DescribeShard(const pb::Collection& collection, uint32_t shard);

}  // namespace svgdb::cluster
