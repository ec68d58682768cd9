// A shard that is in this process: a collection of a single server, or a node's own replica.
#pragma once

#include <memory>
#include <utility>

#include "server/api/shards.h"
#include "server/engine/collection_cache.h"

namespace svgdb::api {

// Copies out of the collection what a read asks for, and claims the memory of the copy. A reply
// that passes kMaxReplyBytes fails. The first read or write that needs the collection loads it, and
// it then stays in memory while this object exists.
class LocalShard final : public Shards {
 public:
  // A replica answers by the coordinator's catalog and clock. `spec` must outlive the object.
  LocalShard(CollectionCache& cache, LazyPtr lazy, const CollectionSpec& spec, Expiry expiry)
      : Shards(std::move(expiry)), cache_(cache), lazy_(std::move(lazy)), spec_(spec) {}

  const CollectionSpec& spec() const override { return spec_; }
  uint32_t count() const override { return 1; }
  uint32_t ShardOf(const PointId& /*id*/) const override { return 0; }
  bool NeedsBareCursors() const override { return false; }

  absl::Status Read(ShardReads reads, const CallContext& context) override;
  absl::StatusOr<uint64_t> Write(WriteRequest request, const CallContext& context) override;

  absl::Status Load(const CallContext& context);

 private:
  // Returns whether it could answer the reads without using the collection.
  bool DescribeWithoutLoading(ShardReads reads);

  CollectionCache& cache_;
  const LazyPtr lazy_;
  const CollectionSpec& spec_;
  std::shared_ptr<Collection> collection_;
};

}  // namespace svgdb::api
