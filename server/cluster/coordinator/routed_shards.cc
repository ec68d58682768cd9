#include "server/cluster/coordinator/routed_shards.h"

#include <utility>
#include <vector>

#include "server/api/local_shard.h"
#include "server/cluster/coordinator/remote_reads.h"

namespace svgdb::cluster {
namespace {

// A reply takes a few times its bytes in memory once it is parsed and decoded.
constexpr size_t kMemoryPerReplyByte = 4;

// `Read` is one of the kinds of api::ShardRead.
template <typename Read>
ReplicaRead ReplicaReadOf(Read& read, const CallContext& context) {
  return {.shard = read.shard,
          .read_locally =
              [&](Collection& replica) {
                return api::LocalShard(replica).Read(std::span(&read, 1), context);
              },
          .encode = [&] { return EncodeRead(*read.request); },
          .decode =
              [&](const std::string& reply) {
                SVGDB_RETURN_IF_ERROR(context.claim(kMemoryPerReplyByte * reply.size()));
                return DecodeReply(reply, read);
              }};
}

}  // namespace

RoutedShards::RoutedShards(const Route& route, Router& router, PointWriter& writer)
    : route_(route), router_(router), writer_(writer), spec_(SpecOf(*route.collection)) {
  spec_.number = route.collection->id();
}

absl::Status RoutedShards::Read(api::ShardReads reads, const CallContext& context) {
  std::vector<ReplicaRead> routed;
  std::visit(
      [&](auto all) {
        for (auto& read : all) routed.push_back(ReplicaReadOf(read, context));
      },
      reads);
  return router_.Read(route_, routed, context);
}

}  // namespace svgdb::cluster
