#include "server/cluster/coordinator/point_reads.h"

#include <map>
#include <utility>

#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/reads.h"
#include "server/cluster/coordinator/merge.h"

namespace svgdb::cluster {
namespace {

// Parsed, a reply takes a few times its bytes.
constexpr size_t kMemoryPerReplyByte = 4;

ShardRead ReadOf(uint32_t shard, pb::ReadKind kind, std::string request) {
  ShardRead read{shard, {}};
  read.read.set_kind(kind);
  read.read.set_request(std::move(request));
  return read;
}

template <typename Response>
absl::StatusOr<std::vector<Response>> Gather(Router& router, const Route& route,
                                             std::vector<ShardRead> reads,
                                             const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(std::vector<std::string> replies,
                         router.Read(route, std::move(reads), context));
  std::vector<Response> responses(replies.size());
  for (size_t i = 0; i < replies.size(); ++i) {
    SVGDB_RETURN_IF_ERROR(context.claim(kMemoryPerReplyByte * replies[i].size()));
    if (!responses[i].ParseFromString(std::exchange(replies[i], {})))
      return absl::InternalError("a replica's reply is malformed");
  }
  return responses;
}

absl::StatusOr<std::vector<ShardRead>> ForEveryShard(const Route& route, pb::ReadKind kind,
                                                     const std::string& request,
                                                     const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(context.claim(request.size() * route.shards.size()));
  std::vector<ShardRead> reads;
  reads.reserve(route.shards.size());
  for (uint32_t shard = 0; shard < route.shards.size(); ++shard)
    reads.push_back(ReadOf(shard, kind, request));
  return reads;
}

template <typename Response>
absl::StatusOr<std::vector<Response>> AskEveryShard(Router& router, const Route& route,
                                                    pb::ReadKind kind, const std::string& request,
                                                    const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(std::vector<ShardRead> reads,
                         ForEveryShard(route, kind, request, context));
  return Gather<Response>(router, route, std::move(reads), context);
}

absl::Status CheckSize(const google::protobuf::Message& reply) {
  return reply.ByteSizeLong() <= kMaxReplyBytes ? absl::OkStatus() : ReplyTooLarge();
}

bool IsSame(const v1::PointId& a, const v1::PointId& b) {
  return a.has_text() == b.has_text() && a.number() == b.number() && a.text() == b.text();
}

// A query that names a point stays so for the point's shard, which leaves the point out. The
// other shards get its vector.
absl::StatusOr<std::vector<ShardRead>> SpellOutQueries(Router& router, const Route& route,
                                                       const v1::SearchRequest& request,
                                                       const SearchSpec& search,
                                                       const CallContext& context) {
  v1::GetRequest get;
  for (const v1::Query& query : request.queries()) {
    if (query.has_id()) *get.add_ids() = query.id();
  }
  if (get.ids().empty())
    return ForEveryShard(route, pb::READ_KIND_SEARCH, request.SerializeAsString(), context);
  get.mutable_projection()->set_vector(true);
  get.mutable_projection()->set_packed(true);
  v1::GetResponse found;
  SVGDB_RETURN_IF_ERROR(Read(router, route, get, found, context));

  v1::SearchRequest spelled = request;
  std::vector<std::vector<int>> at_home(route.shards.size());
  for (int i = 0, next = 0; i < request.queries_size(); ++i) {
    const auto* id = std::get_if<PointId>(&search.queries[i]);
    if (id == nullptr) continue;
    if (next == found.points_size() || !IsSame(found.points(next).id(), request.queries(i).id()))
      return NoSuchPoint(i, *id, route.collection->name());
    *spelled.mutable_queries(i)->mutable_vector() = found.points(next++).vector();
    at_home[ShardOf(*id, at_home.size())].push_back(i);
  }
  std::vector<ShardRead> reads;
  for (uint32_t shard = 0; shard < at_home.size(); ++shard) {
    v1::SearchRequest own = spelled;
    for (const int i : at_home[shard]) *own.mutable_queries(i) = request.queries(i);
    SVGDB_RETURN_IF_ERROR(context.claim(own.ByteSizeLong()));
    reads.push_back(ReadOf(shard, pb::READ_KIND_SEARCH, own.SerializeAsString()));
  }
  return reads;
}

// Asks each shard for its hits in the merged groups that it did not list.
absl::Status FillGroups(Router& router, const Route& route, const SearchSpec& search,
                        std::vector<ShardRead> reads, std::span<const v1::SearchResponse> parts,
                        v1::SearchResponse& response, const CallContext& context) {
  std::vector<std::pair<int, int>> places;  // The query and the group, in the order asked.
  for (ShardRead& read : reads) {
    for (int query = 0; query < response.results_size(); ++query) {
      const v1::SearchResult& merged = response.results(query);
      for (const int place :
           GroupsLeftOut(parts[read.shard].results(query), search.options.k, merged)) {
        pb::GroupOfQuery& group = *read.read.add_groups();
        group.set_query(query);
        *group.mutable_key() = merged.groups(place).key();
        places.emplace_back(query, place);
      }
    }
  }
  std::erase_if(reads, [](const ShardRead& read) { return read.read.groups().empty(); });
  SVGDB_ASSIGN_OR_RETURN(auto replies,
                         Gather<v1::SearchResponse>(router, route, std::move(reads), context));
  size_t next = 0;
  for (v1::SearchResponse& reply : replies) {
    for (v1::SearchResult& more : *reply.mutable_results()) {
      if (next == places.size()) return absl::InternalError("a replica sent too many groups");
      const auto [query, place] = places[next++];
      FillGroup(more, search.group_by->size, place, *response.mutable_results(query));
    }
  }
  for (v1::SearchResult& result : *response.mutable_results()) SortGroups(result);
  return absl::OkStatus();
}

}  // namespace

absl::Status Read(Router& router, const Route& route, const v1::GetRequest& request,
                  v1::GetResponse& response, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids, DecodeIds("ids", request.ids()));
  SVGDB_RETURN_IF_ERROR(ReplyEncoder(request.projection(), context).Validate());
  SVGDB_RETURN_IF_ERROR(CheckIds(ids));
  std::vector<uint32_t> shards;
  std::map<uint32_t, v1::GetRequest> requests;
  for (int i = 0; i < request.ids_size(); ++i)
    *requests[shards.emplace_back(ShardOf(ids[i], route.shards.size()))].add_ids() = request.ids(i);
  std::vector<ShardRead> reads;
  std::vector<size_t> part_of(route.shards.size());
  for (auto& [shard, own] : requests) {
    if (request.has_projection()) *own.mutable_projection() = request.projection();
    part_of[shard] = reads.size();
    reads.push_back(ReadOf(shard, pb::READ_KIND_GET, own.SerializeAsString()));
  }
  SVGDB_ASSIGN_OR_RETURN(auto parts,
                         Gather<v1::GetResponse>(router, route, std::move(reads), context));
  std::vector<int> taken(route.shards.size());
  for (int i = 0; i < request.ids_size(); ++i) {
    auto& points = *parts[part_of[shards[i]]].mutable_points();
    int& next = taken[shards[i]];
    if (next < points.size() && IsSame(points[next].id(), request.ids(i)))
      *response.add_points() = std::move(points[next++]);
  }
  return CheckSize(response);
}

absl::Status Read(Router& router, const Route& route, const v1::CountRequest& request,
                  v1::CountResponse& response, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const auto parts,
                         AskEveryShard<v1::CountResponse>(router, route, pb::READ_KIND_COUNT,
                                                          request.SerializeAsString(), context));
  for (const v1::CountResponse& part : parts) response.set_count(response.count() + part.count());
  return absl::OkStatus();
}

absl::Status Read(Router& router, const Route& route, const v1::ScrollRequest& request,
                  v1::ScrollResponse& response, const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(CheckPage(request));
  // Twice a shard's share is nearly always enough, and less only makes the page shorter.
  const auto share = [&](uint32_t whole, uint32_t spare) {
    return std::min<uint32_t>(whole, 2 * whole / route.shards.size() + spare);
  };
  v1::ScrollRequest own = request;
  own.set_limit(share(PagePoints(request), 16));
  own.set_max_bytes(share(PageBytes(request), 256 << 10));
  SVGDB_ASSIGN_OR_RETURN(auto parts,
                         AskEveryShard<v1::ScrollResponse>(router, route, pb::READ_KIND_SCROLL,
                                                           own.SerializeAsString(), context));
  MergePages(parts, PagePoints(request), PageBytes(request), response);
  return absl::OkStatus();
}

absl::Status Read(Router& router, const Route& route, const v1::SearchRequest& request,
                  v1::SearchResponse& response, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const SearchSpec search, Decode(request));
  SVGDB_RETURN_IF_ERROR(Validate(search, SpecOf(*route.collection)));
  SVGDB_ASSIGN_OR_RETURN(std::vector<ShardRead> reads,
                         SpellOutQueries(router, route, request, search, context));
  const size_t group_size = search.group_by.has_value() ? search.group_by->size : 1;
  std::vector<ShardRead> again = group_size > 1 ? reads : std::vector<ShardRead>();
  SVGDB_ASSIGN_OR_RETURN(auto parts,
                         Gather<v1::SearchResponse>(router, route, std::move(reads), context));
  for (int query = 0; query < request.queries_size(); ++query) {
    std::vector<v1::SearchResult*> results;
    for (v1::SearchResponse& part : parts) {
      if (query >= part.results_size())
        return absl::InternalError("a replica sent too few results");
      results.push_back(part.mutable_results(query));
    }
    MergeResults(results, search.options.k, group_size, *response.add_results());
  }
  if (!again.empty())
    SVGDB_RETURN_IF_ERROR(
        FillGroups(router, route, search, std::move(again), parts, response, context));
  return CheckSize(response);
}

absl::Status Describe(Router& router, const Route& route, v1::Collection& description,
                      const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const auto parts, AskEveryShard<v1::Collection>(
                                               router, route, pb::READ_KIND_DESCRIBE, "", context));
  MergeDescriptions(parts, description);
  const pb::Collection& collection = *route.collection;
  description.set_name(collection.name());
  description.set_number(collection.id());
  description.set_dimension(collection.dimension());
  description.set_metric(collection.metric());
  description.set_vectors_on_disk(collection.vectors_on_disk());
  if (collection.target_recall() > 0) description.set_target_recall(collection.target_recall());
  description.set_shards(collection.shards_size());
  description.set_replicas(collection.replicas());
  for (const std::string& alias : AliasesOf(route.view->aliases(), collection.name()))
    description.add_aliases(alias);
  return absl::OkStatus();
}

}  // namespace svgdb::cluster
