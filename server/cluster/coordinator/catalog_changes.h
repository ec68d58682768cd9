// The RPCs that change the catalog.
#pragma once

#include <mutex>
#include <optional>
#include <set>
#include <string>

#include "absl/functional/function_ref.h"
#include "server/cluster/catalog/catalog_file.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/coordinator/router.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {

// How a new collection is spread. Each has a default.
struct Spread {
  template <typename Request>
  static Spread Of(const Request& request) {
    return {request.has_shards() ? std::optional(request.shards()) : std::nullopt,
            request.has_replicas() ? std::optional(request.replicas()) : std::nullopt};
  }

  std::optional<uint32_t> shards;
  std::optional<uint32_t> replicas;
};

// Thread-safe.
class CatalogChanges {
 public:
  CatalogChanges(Registry& registry, const JetStream& jetstream, Router& router, CatalogFile& file)
      : registry_(registry), jetstream_(jetstream), router_(router), file_(file) {}

  // Makes the collection's logs and replicas, calls `fill`, and only then gives it its name.
  absl::Status Create(const CollectionSpec& spec, Spread spread,
                      absl::FunctionRef<absl::Status(uint64_t id)> fill,
                      const CallContext& context);
  // Returns the collection's id.
  absl::StatusOr<uint64_t> Update(const v1::UpdateCollectionRequest& request,
                                  const CallContext& context);
  absl::Status Drop(const std::string& name, const CallContext& context);
  absl::Status Update(const v1::UpdateAliasesRequest& request, const CallContext& context);
  absl::Status Update(const v1::UpdateNodeRequest& request, const CallContext& context);

  // Drops the unfinished collections that nobody is working on.
  void DropAbandoned(pb::Catalog& catalog) const;

 private:
  absl::Status Change(Registry::Edit edit, const CallContext& context);
  absl::Status Prepare(uint64_t id, const CallContext& context);
  absl::Status AwaitReplicas(uint64_t id, const CallContext& context);

  Registry& registry_;
  const JetStream& jetstream_;
  Router& router_;
  CatalogFile& file_;

  mutable std::mutex mutex_;  // Guards the set.
  // The ids that calls of Create() have taken, or tried to.
  std::multiset<uint64_t> in_hand_;
};

}  // namespace svgdb::cluster
