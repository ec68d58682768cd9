// The shards of a cluster's collection, as the handlers see them.
#pragma once

#include "server/api/shards.h"
#include "server/cluster/coordinator/point_writes.h"
#include "server/cluster/coordinator/router.h"

namespace svgdb::cluster {

// A read goes to one replica of each shard that it needs. This node's own replicas get the decoded
// request, and only other nodes get it as bytes. A write goes to the shards' logs. The arguments
// must outlive the object.
class RoutedShards final : public api::Shards {
 public:
  RoutedShards(const Route& route, Router& router, PointWriter& writer);

  const CollectionSpec& spec() const override { return spec_; }
  uint32_t count() const override { return route_.shards.size(); }
  uint32_t ShardOf(const PointId& id) const override {
    return cluster::ShardOf(id, *route_.collection);
  }
  bool NeedsBareCursors() const override;

  absl::Status Read(api::ShardReads reads, const CallContext& context) override;
  absl::StatusOr<uint64_t> Write(api::WriteRequest request, const CallContext& context) override {
    return writer_.Write(route_, request, expiry(), context);
  }

 private:
  const Route& route_;
  Router& router_;
  PointWriter& writer_;
  CollectionSpec spec_;
};

}  // namespace svgdb::cluster
