#include "server/api/sharded_search.h"

#include <list>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/merge.h"
#include "server/api/reads.h"
#include "svgdb/v1/filter.pb.h"

namespace svgdb::api {
namespace {

// The statistics of a query have an entry for each of its terms, and a term takes about two bytes
// of text at least.
constexpr size_t kStatisticsBytesPerTextByte = 16;

class ShardedSearch {
 public:
  ShardedSearch(Shards& shards, const SearchRequest& request, const CallContext& context)
      : shards_(shards),
        request_(request),
        context_(context),
        group_size_(request.search.group_size()),
        requests_(shards.count(), &request_),
        results_(shards.count()) {
    for (const Query& query : request.search.queries) {
      depths_.resize(depths_.size() + UnfusedOf(query).size(),
                     IsFusedLast(query) ? request.search.DepthOf(query) : request.search.options.k);
      request_.search.unfused |= IsFusedLast(query);
    }
  }

  absl::StatusOr<std::vector<SearchResult>> Run() {
    SVGDB_RETURN_IF_ERROR(ShareStatistics());
    SVGDB_RETURN_IF_ERROR(ReplaceIdsByVectors());
    std::vector<SearchRead> reads;
    reads.reserve(shards_.count());
    for (uint32_t shard = 0; shard < shards_.count(); ++shard)
      reads.push_back(ReadOf(shard, *requests_[shard]));
    SVGDB_RETURN_IF_ERROR(shards_.Read(std::span(reads), context_));

    std::vector<SearchResult> merged;
    std::vector<SearchResult*> parts(shards_.count());
    for (size_t query = 0; query < depths_.size(); ++query) {
      for (size_t shard = 0; shard < parts.size(); ++shard) parts[shard] = &results_[shard][query];
      merged.push_back(MergeResults(parts, depths_[query], group_size_));
    }
    if (group_size_ > 1) SVGDB_RETURN_IF_ERROR(FillGroups(merged));
    if (request_.search.unfused) return FuseHybrids(merged);
    return merged;
  }

 private:
  absl::Status ShareStatistics() {
    const std::vector<TextQuery*> parts = request_.search.TextParts();
    if (parts.empty()) return absl::OkStatus();
    TextStatisticsRequest request;
    size_t bytes = 0;
    for (const TextQuery* part : parts) bytes += request.queries.emplace_back(*part).text.size();
    SVGDB_RETURN_IF_ERROR(context_.claim(kStatisticsBytesPerTextByte * bytes * shards_.count()));
    SVGDB_ASSIGN_OR_RETURN(const auto replies,
                           AskEveryShard<std::vector<TextStatistics>>(shards_, request, context_));
    statistics_.resize(parts.size());
    for (size_t i = 0; i < parts.size(); ++i) {
      for (const std::vector<TextStatistics>& reply : replies) statistics_[i] += reply[i];
      parts[i]->statistics = &statistics_[i];
    }
    return absl::OkStatus();
  }

  // Makes one result for each query of the results of their parts.
  std::vector<SearchResult> FuseHybrids(std::span<SearchResult> rest) const {
    const SearchSpec& search = request_.search;
    std::vector<SearchResult> results;
    for (const Query& query : search.queries) {
      const std::span<SearchResult> parts = rest.first(UnfusedOf(query).size());
      rest = rest.subspan(parts.size());
      if (!IsFusedLast(query)) {
        results.push_back(std::move(parts.front()));
        continue;
      }
      SearchResult& fused = results.emplace_back();
      fused.is_scored = true;
      std::vector<Explanation> explanations;
      for (const SearchResult& part : parts)
        explanations.push_back(part.explanation.value_or(Explanation()));
      if (request_.explain) fused.explanation = ExplainHybrid(std::move(explanations));
      FuseResults(
          parts, search.FusionOf(query, shards_.spec().schema), search.options.k, group_size_,
          [](const Hit& hit) -> const PointId& { return hit.point.id; },
          [](const Group& group) { return TermOf(group.key); }, fused);
    }
    return results;
  }

  // Returns a read that puts the shard's results into `results_`.
  SearchRead ReadOf(uint32_t shard, const SearchRequest& request) {
    std::vector<SearchResult>& own = results_[shard];
    own.assign(request.results(), {});
    return {shard, &request,
            [&own](size_t position, SearchResult result) { own[position] = std::move(result); }};
  }

  // Gives a shard a request of its own to change, which starts as a copy of the one that it had.
  absl::StatusOr<SearchRequest*> CopyRequestOf(uint32_t shard) {
    SVGDB_RETURN_IF_ERROR(
        context_.claim(depths_.size() * sizeof(Query) + request_.filter_message->SpaceUsedLong()));
    SearchRequest* copy = &copies_.emplace_back(*requests_[shard]);
    requests_[shard] = copy;
    return copy;
  }

  // A query that names a point stays an id for the point's own shard, which leaves the point out of
  // its result. The other shards get the point's vector.
  absl::Status ReplaceIdsByVectors() {
    SVGDB_ASSIGN_OR_RETURN(const std::vector<VectorValue> vectors,
                           GetQueryVectors(shards_, request_.search, context_));
    for (uint32_t shard = 0; !vectors.empty() && shard < shards_.count(); ++shard) {
      SVGDB_ASSIGN_OR_RETURN(SearchRequest* const own, CopyRequestOf(shard));
      auto vector = vectors.begin();
      for (Query& query : own->search.queries) {
        for (Query& part : PartsOf(query)) {
          if (part.As<PointId>() == nullptr) continue;
          if (shards_.ShardOf(*part.As<PointId>()) != shard) part.by = *vector;
          ++vector;
        }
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
        for (const size_t place :
             GroupsLeftOut(results_[shard][query], depths_[query], merged[query])) {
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
  SearchRequest request_;
  const CallContext& context_;
  // The shards answer each part of a hybrid query as if it were a query. This has the k of each.
  std::vector<size_t> depths_;
  const size_t group_size_;
  // The shards' requests borrow these statistics.
  std::vector<TextStatistics> statistics_;
  std::list<SearchRequest> copies_;
  // What each shard is asked, and its results in the latest round.
  std::vector<const SearchRequest*> requests_;
  std::vector<std::vector<SearchResult>> results_;
};

}  // namespace

absl::StatusOr<std::vector<SearchResult>> SearchSeveralShards(Shards& shards,
                                                              const SearchRequest& request,
                                                              const CallContext& context) {
  return ShardedSearch(shards, request, context).Run();
}

}  // namespace svgdb::api
