// Makes the changes to the cluster's catalog that clients ask for.
#pragma once

#include <set>
#include <string>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"
#include "server/api/requests.h"
#include "server/cluster/catalog/catalog_file.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/coordinator/router.h"

namespace svgdb::cluster {

// Thread-safe.
class CatalogChanges {
 public:
  CatalogChanges(Registry& registry, const JetStream& jetstream, Router& router, CatalogFile& file)
      : registry_(registry), jetstream_(jetstream), router_(router), file_(file) {}

  // Makes the collection's logs and replicas, calls `fill`, and only then gives it its name.
  absl::Status Create(const CollectionSpec& spec, const api::Spread& spread,
                      absl::FunctionRef<absl::Status(uint64_t id)> fill,
                      const CallContext& context);
  // Returns the collection's id.
  absl::StatusOr<uint64_t> Update(const api::UpdateCollectionRequest& request,
                                  const CallContext& context);
  absl::Status Drop(const std::string& name, const CallContext& context);
  absl::Status Update(const api::UpdateAliasesRequest& request, const CallContext& context);
  absl::Status Update(const api::UpdateNodeRequest& request, const CallContext& context);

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

  mutable Mutex mutex_;
  // The ids that running calls of Create() have taken, or have tried to take.
  std::multiset<uint64_t> ids_being_created_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
