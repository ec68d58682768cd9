// A shard that is in this process: a collection of a single server, or a node's own replica.
#pragma once

#include <memory>

#include "server/api/shards.h"

namespace svgdb {
class Collection;
}

namespace svgdb::api {

// Copies out of the collection what a read asks for, and claims the memory of the copy. A reply
// that passes kMaxReplyBytes fails. The collection must outlive the object.
class LocalShard final : public Shards {
 public:
  explicit LocalShard(Collection& collection);
  // A replica answers by the fields of the coordinator's catalog. `spec` must outlive the object.
  LocalShard(Collection& collection, const CollectionSpec& spec)
      : collection_(collection), spec_(spec) {}

  const CollectionSpec& spec() const override { return spec_; }
  uint32_t count() const override { return 1; }
  uint32_t ShardOf(const PointId& /*id*/) const override { return 0; }
  bool NeedsBareCursors() const override { return false; }

  absl::Status Read(ShardReads reads, const CallContext& context) override;
  absl::StatusOr<uint64_t> Write(WriteRequest request, const CallContext& context) override;

 private:
  Collection& collection_;
  std::shared_ptr<const CollectionSpec> current_;
  const CollectionSpec& spec_;
};

}  // namespace svgdb::api
