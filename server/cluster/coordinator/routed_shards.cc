#include "server/cluster/coordinator/routed_shards.h"

#include <type_traits>
#include <utility>
#include <vector>

#include "server/api/local_shard.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/coordinator/remote_reads.h"
#include "server/cluster/log/request_level.h"
#include "svgdb/v1/filter.pb.h"

namespace svgdb::cluster {
namespace {

// A reply takes a few times its bytes in memory once it is parsed and decoded.
constexpr size_t kMemoryPerReplyByte = 4;

// Refuses a read whose filter or queries some node would not understand, whichever replicas it
// would go to. A read stores nothing, so it does not raise the level in use.
template <typename Request>
absl::Status CheckLevelOfRead(const pb::Catalog& catalog, const Request& request) {
  if constexpr (std::is_same_v<Request, api::SampleRequest> ||
                std::is_same_v<Request, api::EdgesRequest>) {
    return CheckNodesHaveLevel(catalog, kInspectionLevel);
  } else if constexpr (requires { request.filter_message; }) {
    if (CheckNodesHaveLevel(catalog, kNodeLevel).ok()) return absl::OkStatus();
    if constexpr (std::is_same_v<Request, api::FacetRequest>)
      return CheckNodesHaveLevel(catalog, kDocumentsLevel);
    if constexpr (requires { request.order; }) {
      if (!request.order.field.empty()) return CheckNodesHaveLevel(catalog, kDocumentsLevel);
    }
    if constexpr (requires { request.search; }) {
      for (const Query& query : request.search.queries) {
        if (query.rerank.has_value()) return CheckNodesHaveLevel(catalog, kSeveralVectorsLevel);
        if (query.As<HybridQuery>() != nullptr) return CheckNodesHaveLevel(catalog, kKeywordsLevel);
      }
    }
    const std::string filter = request.filter_message->SerializeAsString();
    return CheckNodesHaveLevel(catalog, LevelOfRequest(*v1::Filter::descriptor(), filter));
  }
  return absl::OkStatus();
}

// `Read` is one of the kinds of api::ShardRead.
template <typename Read>
ReplicaRead ReplicaReadOf(Read& read, const Route& route, const api::Shards& shards,
                          const CallContext& context) {
  return {.shard = read.shard,
          .read_locally =
              [&](CollectionCache& cache, const LazyPtr& replica) {
                return api::LocalShard(cache, replica, shards.spec(), shards.expiry())
                    .Read(std::span(&read, 1), context);
              },
          .encode =
              [&] {
                pb::Read encoded = EncodeRead(*read.request);
                *encoded.mutable_text_fields() = route.collection->text_fields();
                encoded.set_schema(route.collection->schema());
                if (shards.expiry().is_on()) *encoded.mutable_expiry() = MessageOf(shards.expiry());
                return encoded;
              },
          .decode =
              [&](const std::string& reply) {
                SVGDB_RETURN_IF_ERROR(context.claim(kMemoryPerReplyByte * reply.size()));
                return DecodeReply(reply, read);
              }};
}

}  // namespace

RoutedShards::RoutedShards(const Route& route, Router& router, PointWriter& writer)
    : Shards({route.collection->expiry_field(), router.Now()}),
      route_(route),
      router_(router),
      writer_(writer),
      spec_(SpecOf(*route.collection)) {
  spec_.number = route.collection->id();
}

bool RoutedShards::NeedsBareCursors() const {
  return !CheckNodesHaveLevel(route_.catalog(), kFullCursorsLevel).ok();
}

absl::Status RoutedShards::Read(api::ShardReads reads, const CallContext& context) {
  std::vector<ReplicaRead> routed;
  const auto add_all = [&](auto all) {
    for (auto& read : all) {
      SVGDB_RETURN_IF_ERROR(CheckLevelOfRead(route_.catalog(), *read.request));
      routed.push_back(ReplicaReadOf(read, route_, *this, context));
    }
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(std::visit(add_all, reads));
  return router_.Read(route_, routed, context);
}

}  // namespace svgdb::cluster
