// A shard that is in this process: a collection of a single server, or a node's own replica.
#pragma once

#include <optional>
#include <utility>

#include "server/api/shards.h"

namespace svgdb {
class Collection;
}

namespace svgdb::api {

// Copies out of the collection what a read asks for, and claims the memory of the copy. A reply
// that passes kMaxReplyBytes fails. The collection must outlive the object.
class LocalShard final : public Shards {
 public:
  // A replica answers another node by the `text_fields` of that node's catalog.
  explicit LocalShard(Collection& collection,
                      std::optional<TextFieldSpecs> text_fields = std::nullopt)
      : collection_(collection), text_fields_(std::move(text_fields)) {}

  const CollectionSpec& spec() const override;
  TextFieldSpecs text_fields() const override;
  uint32_t count() const override { return 1; }
  uint32_t ShardOf(const PointId& /*id*/) const override { return 0; }
  bool NeedsBareCursors() const override { return false; }

  absl::Status Read(ShardReads reads, const CallContext& context) override;
  absl::StatusOr<uint64_t> Write(WriteRequest request, const CallContext& context) override;

 private:
  Collection& collection_;
  std::optional<TextFieldSpecs> text_fields_;
};

}  // namespace svgdb::api
