#include "server/api/reads.h"

#include <algorithm>
#include <list>
#include <map>
#include <numeric>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/merge.h"
#include "server/api/validate.h"
#include "svgdb/v1/filter.pb.h"

namespace svgdb::api {
namespace {

// Sends one request to every shard, and returns the replies in the order of the shards.
template <typename Reply, typename Request>
absl::StatusOr<std::vector<Reply>> AskEveryShard(Shards& shards, const Request& request,
                                                 const CallContext& context) {
  std::vector<ShardRead<Request, Reply>> reads(shards.count());
  for (uint32_t shard = 0; shard < reads.size(); ++shard) reads[shard] = {shard, &request};
  SVGDB_RETURN_IF_ERROR(shards.Read(std::span(reads), context));
  std::vector<Reply> replies;
  replies.reserve(reads.size());
  for (auto& read : reads) replies.push_back(std::move(read.reply));
  return replies;
}

absl::StatusOr<std::vector<Point>> GetPoints(Shards& shards, const GetRequest& request,
                                             const CallContext& context) {
  if (shards.count() == 1 && !request.ids.empty()) {
    GetRead read{0, &request};
    SVGDB_RETURN_IF_ERROR(shards.Read(std::span(&read, 1), context));
    return std::move(read.reply);
  }
  std::vector<uint32_t> shard_of_id;
  shard_of_id.reserve(request.ids.size());
  std::map<uint32_t, GetRequest> requests;
  for (const PointId& id : request.ids)
    requests[shard_of_id.emplace_back(shards.ShardOf(id))].ids.push_back(id);
  std::vector<GetRead> reads;
  for (auto& [shard, own] : requests) {
    own.projection = request.projection;
    reads.push_back({shard, &own});
  }
  SVGDB_RETURN_IF_ERROR(shards.Read(std::span(reads), context));

  // Each shard returns the points that it has, in the order that it was asked for them.
  std::vector<std::span<Point>> unused(shards.count());
  for (GetRead& read : reads) unused[read.shard] = read.reply;
  std::vector<Point> points;
  for (size_t i = 0; i < request.ids.size(); ++i) {
    std::span<Point>& rest = unused[shard_of_id[i]];
    if (rest.empty() || rest.front().id != request.ids[i]) continue;
    points.push_back(std::move(rest.front()));
    rest = rest.subspan(1);
  }
  return points;
}

// Returns the points that queries name by id, in the order of the queries.
absl::StatusOr<std::vector<Point>> GetQueryPoints(Shards& shards, const SearchSpec& search,
                                                  const Projection& projection,
                                                  const CallContext& context) {
  GetRequest get{.projection = projection};
  for (const auto& query : search.queries) {
    if (const auto* id = std::get_if<PointId>(&query)) get.ids.push_back(*id);
  }
  if (get.ids.empty()) return std::vector<Point>();
  SVGDB_ASSIGN_OR_RETURN(std::vector<Point> points, GetPoints(shards, get, context));
  for (size_t i = 0, next = 0; i < search.queries.size(); ++i) {
    const auto* id = std::get_if<PointId>(&search.queries[i]);
    if (id == nullptr) continue;
    if (next == points.size() || points[next].id != *id)
      return NoSuchPoint(i, *id, shards.spec().name);
    ++next;
  }
  return points;
}

// A search of a collection with several shards.
class ShardedSearch {
 public:
  ShardedSearch(Shards& shards, const SearchRequest& request, const CallContext& context)
      : shards_(shards),
        request_(request),
        context_(context),
        k_(request.search.options.k),
        group_size_(request.search.group_by.has_value() ? request.search.group_by->size : 1),
        requests_(shards.count(), &request),
        results_(shards.count()) {}

  absl::StatusOr<std::vector<SearchResult>> Run() {
    SVGDB_RETURN_IF_ERROR(ReplaceIdsByVectors());
    std::vector<SearchRead> reads;
    reads.reserve(shards_.count());
    for (uint32_t shard = 0; shard < shards_.count(); ++shard)
      reads.push_back(ReadOf(shard, *requests_[shard]));
    SVGDB_RETURN_IF_ERROR(shards_.Read(std::span(reads), context_));

    std::vector<SearchResult> merged;
    std::vector<SearchResult*> parts(shards_.count());
    for (size_t query = 0; query < request_.search.queries.size(); ++query) {
      for (size_t shard = 0; shard < parts.size(); ++shard) parts[shard] = &results_[shard][query];
      merged.push_back(MergeResults(parts, k_, group_size_));
    }
    if (group_size_ > 1) SVGDB_RETURN_IF_ERROR(FillGroups(merged));
    return merged;
  }

 private:
  // Returns a read that puts the shard's results into `results_`.
  SearchRead ReadOf(uint32_t shard, const SearchRequest& request) {
    std::vector<SearchResult>& own = results_[shard];
    own.assign(request.results(), {});
    return {shard, &request,
            [&own](size_t position, SearchResult result) { own[position] = std::move(result); }};
  }

  // Gives a shard a request of its own to change, which starts as a copy of the one that it had.
  absl::StatusOr<SearchRequest*> CopyRequestOf(uint32_t shard) {
    SVGDB_RETURN_IF_ERROR(context_.claim(std::span(request_.search.queries).size_bytes() +
                                         request_.filter_message->SpaceUsedLong()));
    SearchRequest* copy = &copies_.emplace_back(*requests_[shard]);
    requests_[shard] = copy;
    return copy;
  }

  // A query that names a point stays an id for the point's own shard, which leaves the point out of
  // its result. The other shards get the point's vector.
  absl::Status ReplaceIdsByVectors() {
    SVGDB_ASSIGN_OR_RETURN(query_points_,
                           GetQueryPoints(shards_, request_.search, {.vector = true}, context_));
    for (uint32_t shard = 0; !query_points_.empty() && shard < shards_.count(); ++shard) {
      SVGDB_ASSIGN_OR_RETURN(SearchRequest* const own, CopyRequestOf(shard));
      auto point = query_points_.begin();
      for (auto& query : own->search.queries) {
        if (!std::holds_alternative<PointId>(query)) continue;
        if (shards_.ShardOf(point->id) != shard) query = std::span<const float>(point->vector);
        ++point;
      }
    }
    return absl::OkStatus();
  }

  // Asks each shard for its hits in the merged groups that it did not list.
  absl::Status FillGroups(std::vector<SearchResult>& merged) {
    std::vector<SearchRead> reads;
    std::vector<std::pair<size_t, size_t>> places;  // The query and the group, in the order asked.
    for (uint32_t shard = 0; shard < shards_.count(); ++shard) {
      std::vector<GroupOfQuery> groups;
      for (uint32_t query = 0; query < merged.size(); ++query) {
        for (const size_t place : GroupsLeftOut(results_[shard][query], k_, merged[query])) {
          groups.push_back({query, merged[query].groups[place].key});
          places.emplace_back(query, place);
        }
      }
      if (groups.empty()) continue;
      SVGDB_ASSIGN_OR_RETURN(SearchRequest* const own, CopyRequestOf(shard));
      own->within_groups = std::move(groups);
      reads.push_back(ReadOf(shard, *own));
    }
    SVGDB_RETURN_IF_ERROR(shards_.Read(std::span(reads), context_));
    auto next = places.begin();
    for (const SearchRead& read : reads) {
      for (SearchResult& more : results_[read.shard]) {
        const auto [query, place] = *next++;
        FillGroup(more, group_size_, place, merged[query]);
      }
    }
    for (SearchResult& result : merged) SortGroups(result);
    return absl::OkStatus();
  }

  Shards& shards_;
  const SearchRequest& request_;
  const CallContext& context_;
  const size_t k_;
  const size_t group_size_;
  // The shards' requests borrow these points' vectors.
  std::vector<Point> query_points_;
  std::list<SearchRequest> copies_;
  // What each shard is asked, and its results in the latest round.
  std::vector<const SearchRequest*> requests_;
  std::vector<std::vector<SearchResult>> results_;
};

}  // namespace

absl::StatusOr<CollectionStats> ReadStats(Shards& shards, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const auto parts,
                         AskEveryShard<CollectionStats>(shards, StatsRequest(), context));
  return parts.size() == 1 ? parts.front() : MergeStats(parts);
}

absl::StatusOr<std::vector<Point>> Read(Shards& shards, const GetRequest& request,
                                        const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request));
  return GetPoints(shards, request, context);
}

absl::StatusOr<uint64_t> Read(Shards& shards, const CountRequest& request,
                              const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const auto parts, AskEveryShard<uint64_t>(shards, request, context));
  return std::reduce(parts.begin(), parts.end());
}

absl::StatusOr<ScrollPage> Read(Shards& shards, const ScrollRequest& request,
                                const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request));
  if (shards.count() == 1) {
    ScrollRead read{0, &request};
    SVGDB_RETURN_IF_ERROR(shards.Read(std::span(&read, 1), context));
    return std::move(read.reply);
  }
  // Twice a shard's share of the page is nearly always enough. If not, the page is only shorter.
  const auto share = [&](uint32_t whole, uint32_t spare) {
    return std::min<uint32_t>(whole, 2 * whole / shards.count() + spare);
  };
  ScrollRequest own = request;
  own.limit = share(request.limit, 16);
  own.max_bytes = share(request.max_bytes, 256 << 10);
  SVGDB_ASSIGN_OR_RETURN(auto parts, AskEveryShard<ScrollPage>(shards, own, context));
  return MergePages(parts, request.limit, request.max_bytes);
}

absl::Status Read(Shards& shards, const SearchRequest& request, const ResultSink& sink,
                  const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request, shards.spec()));
  if (shards.count() == 1) {
    SearchRead read{0, &request, std::ref(sink)};
    absl::Status status = shards.Read(std::span(&read, 1), context);
    if (!absl::IsNotFound(status)) return status;
    // A replica reports a missing point under the replica's own name, which clients do not know.
    const absl::Status named = GetQueryPoints(shards, request.search, {}, context).status();
    return absl::IsNotFound(named) ? named : status;
  }
  SVGDB_ASSIGN_OR_RETURN(std::vector<SearchResult> results,
                         ShardedSearch(shards, request, context).Run());
  for (size_t query = 0; query < results.size(); ++query) sink(query, std::move(results[query]));
  return absl::OkStatus();
}

}  // namespace svgdb::api
