// Where the collections are: in the database of a single server, or spread over a cluster.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/api/shards.h"
#include "server/engine/names.h"
#include "storage/snapshot_file.h"

namespace svgdb::v1 {
class Cluster;
}

namespace svgdb::api {

// What a call wants a collection's shards for.
enum class Intent {
  // A read that must see every acknowledged write.
  kRead,
  // A read that may miss recent writes.
  kStaleRead,
  kWrite,
  // A write of what a read has found. The read must see every acknowledged write.
  kReadThenWrite,
};

// Holds only what differs between a single server and a cluster. The handlers have validated the
// arguments as far as that can be done without the catalog, and the names in them are within the
// call's reach. A collection beyond it is not found through an alias. Thread-safe.
class Deployment {
 public:
  using UseShards = absl::FunctionRef<absl::Status(Shards&, const CallContext&)>;

  virtual ~Deployment() = default;

  // Finds the shards of the collection with this name or alias, and calls `use`. For a read, `use`
  // may be called again after it has returned Unavailable.
  virtual absl::Status WithShards(const std::string& name, Intent intent,
                                  const CallContext& context, UseShards use) = 0;

  // The deployment gives the collection its number.
  virtual absl::StatusOr<CollectionInfo> Create(const CollectionSpec& spec, const Spread& spread,
                                                const CallContext& context) = 0;
  virtual absl::StatusOr<CollectionInfo> Describe(const std::string& name, Detail detail,
                                                  const CallContext& context) = 0;
  // Returns once new text fields are indexed.
  virtual absl::StatusOr<CollectionInfo> Update(const UpdateCollectionRequest& request,
                                                const CallContext& context) = 0;
  virtual absl::Status Drop(const std::string& name, const CallContext& context) = 0;
  // Returns the names of the collections within the call's reach, sorted.
  virtual absl::StatusOr<std::vector<std::string>> ListNames(const NamePage& page,
                                                             const CallContext& context) = 0;
  // Returns the collections in which this server may hold expired points.
  virtual std::set<std::string> ListExpiring() = 0;

  virtual absl::Status UpdateAliases(const UpdateAliasesRequest& request,
                                     const CallContext& context) = 0;
  virtual absl::StatusOr<Aliases> ListAliases(const CallContext& context) = 0;

  virtual absl::Status Snapshot(const std::string& name, SnapshotWriter::Sink sink,
                                const CallContext& context) = 0;
  virtual absl::StatusOr<CollectionInfo> Restore(const RestoreRequest& request,
                                                 SnapshotReader::Source source,
                                                 const CallContext& context) = 0;

  virtual absl::Status DescribeCluster(v1::Cluster& report) = 0;
  virtual absl::Status UpdateNode(const UpdateNodeRequest& request, const CallContext& context) = 0;
};

}  // namespace svgdb::api
