// Answers the calls between nodes, including those that this node makes to itself.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/replica/replica_set.h"
#include "server/engine/collection_cache.h"

namespace svgdb::cluster {

// For each shard, the log position of the last write that this node has acknowledged to a client.
// Thread-safe.
class Acknowledgements {
 public:
  void Add(ShardId shard, uint64_t position);
  // Returns the positions by shard. Shards at the end that have had no write are left out.
  std::vector<uint64_t> Of(uint64_t collection) const;
  void ForgetDropped(const pb::Catalog& catalog);

 private:
  mutable Mutex mutex_;
  std::map<uint64_t, std::vector<uint64_t>> positions_ ABSL_GUARDED_BY(mutex_);
};

// Thread-safe.
class Responder {
 public:
  // `on_news` is called when a probe shows that there is a newer catalog.
  Responder(const Registry& registry, const ReplicaSet& replicas,
            const Acknowledgements& acknowledgements, MemoryBudget& memory, CollectionCache& cache,
            std::function<void()> on_news)
      : registry_(registry),
        replicas_(replicas),
        acknowledgements_(acknowledgements),
        memory_(memory),
        cache_(cache),
        on_news_(std::move(on_news)) {}

  // `local_read` is that of the PeerCall, if this node is asking itself.
  absl::StatusOr<pb::AskResponse> Ask(const pb::AskRequest& request, const CallContext& context,
                                      const LocalRead* local_read = nullptr) const;
  absl::Status Copy(const pb::CopyRequest& request,
                    absl::FunctionRef<absl::Status(const pb::CopyResponse&)> send,
                    const CallContext& context) const;

 private:
  absl::Status CheckIsForThisNode(const pb::Target& target) const;
  absl::StatusOr<std::shared_ptr<Replica>> Find(const pb::Target& target) const;
  pb::AskResponse Probe(uint64_t collection, uint64_t catalog_version) const;

  const Registry& registry_;
  const ReplicaSet& replicas_;
  const Acknowledgements& acknowledgements_;
  MemoryBudget& memory_;
  CollectionCache& cache_;
  const std::function<void()> on_news_;
};

}  // namespace svgdb::cluster
