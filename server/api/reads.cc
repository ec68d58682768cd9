#include "server/api/reads.h"

#include <algorithm>
#include <deque>
#include <iterator>
#include <map>
#include <numeric>
#include <random>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/diverse_search.h"
#include "server/api/merge.h"
#include "server/api/sharded_search.h"
#include "server/api/text_fields.h"
#include "server/api/validate.h"
#include "server/engine/validate.h"

namespace svgdb::api {
namespace {

// With one shard there is nothing to split or merge.
template <typename Reply, typename Request>
absl::StatusOr<Reply> AskOnlyShard(Shards& shards, const Request& request,
                                   const CallContext& context) {
  ShardRead<Request, Reply> read{0, &request};
  SVGDB_RETURN_IF_ERROR(shards.Read(std::span(&read, 1), context));
  return std::move(read.reply);
}

// Asks each shard for its own ids. A Found has an `id`, and the result is in the order of the ids.
template <typename Found, typename Request>
absl::StatusOr<std::vector<Found>> ReadByIds(Shards& shards, const Request& request,
                                             const CallContext& context) {
  using Read = ShardRead<Request, std::vector<Found>>;
  if (shards.count() == 1 && !request.ids.empty())
    return AskOnlyShard<std::vector<Found>>(shards, request, context);
  Request without_ids = request;
  without_ids.ids = std::vector<PointId>();
  std::vector<uint32_t> shard_of_id;
  shard_of_id.reserve(request.ids.size());
  std::map<uint32_t, Request> requests;
  for (const PointId& id : request.ids) {
    const uint32_t shard = shard_of_id.emplace_back(shards.ShardOf(id));
    requests.try_emplace(shard, without_ids).first->second.ids.push_back(id);
  }
  std::vector<Read> reads;
  reads.reserve(requests.size());
  for (auto& [shard, own] : requests) reads.push_back({shard, &own});
  SVGDB_RETURN_IF_ERROR(shards.Read(std::span(reads), context));

  // Each shard returns the points that it has, in the order that it was asked for them.
  std::vector<std::span<Found>> unused(shards.count());
  for (Read& read : reads) unused[read.shard] = read.reply;
  std::vector<Found> points;
  for (size_t i = 0; i < request.ids.size(); ++i) {
    std::span<Found>& rest = unused[shard_of_id[i]];
    if (rest.empty() || rest.front().id != request.ids[i]) continue;
    points.push_back(std::move(rest.front()));
    rest = rest.subspan(1);
  }
  return points;
}

// Calls `read` with the request, or with a copy of it that is bound to the collection's fields.
template <typename Request>
auto WithBoundFilter(Shards& shards, const Request& request, const auto& read)
    -> decltype(read(request)) {
  if (!request.filter.NeedsBinding()) return read(request);
  Request bound = request;
  SVGDB_RETURN_IF_ERROR(ValidateAndBind(bound.filter, shards.spec()));
  return read(bound);
}

// A value that is rare in each shard may be the commonest of all, so every value is counted.
absl::StatusOr<std::vector<ValueCount>> CountValues(Shards& shards, FacetRequest request,
                                                    const CallContext& context) {
  const size_t limit = request.limit;
  if (shards.count() > 1) request.limit = FacetRequest::kAllValues;
  SVGDB_ASSIGN_OR_RETURN(auto parts,
                         AskEveryShard<std::vector<ValueCount>>(shards, request, context));
  if (parts.size() == 1) return std::move(parts.front());
  std::vector<ValueCount> all;
  for (std::vector<ValueCount>& part : parts) std::ranges::move(part, std::back_inserter(all));
  return SumCounts(std::move(all), limit);
}

// Cuts the payloads down to what the projection asks for.
void NarrowPayloads(const Projection& projection, std::vector<Point>& points) {
  std::vector<std::string> fields = projection.payload_fields;
  std::ranges::sort(fields);
  for (Point& point : points) {
    if (!point.payload.is_null())
      point.payload = fields.empty() ? Json() : KeepFields(point.payload, fields);
  }
}

absl::StatusOr<ScrollPage> ReadPage(Shards& shards, const ScrollRequest& request,
                                    const CallContext& context) {
  if (shards.count() == 1) return AskOnlyShard<ScrollPage>(shards, request, context);
  // Twice a shard's share of the page is nearly always enough. If not, the page is only shorter.
  const auto share = [&](uint32_t whole, uint32_t spare) {
    return std::min<uint32_t>(whole, 2 * whole / shards.count() + spare);
  };
  ScrollRequest own = request;
  own.limit = share(request.limit, 16);
  own.max_bytes = share(request.max_bytes, 256 << 10);
  const bool widens = !request.order.field.empty() &&
                      !(request.projection.payload && request.projection.payload_fields.empty());
  if (widens) own.projection.payload_fields.push_back(request.order.field);
  SVGDB_ASSIGN_OR_RETURN(auto parts, AskEveryShard<ScrollPage>(shards, own, context));
  ScrollPage page = MergePages(parts, request.order, request.limit, request.max_bytes);
  if (widens) NarrowPayloads(request.projection, page.points);
  return page;
}

// Each shard gives a part of the sample in proportion to its matching points.
absl::StatusOr<std::vector<Point>> DrawSample(Shards& shards, const SampleRequest& request,
                                              const CallContext& context) {
  if (shards.count() == 1) return AskOnlyShard<std::vector<Point>>(shards, request, context);
  const CountRequest count{.filter = request.filter, .filter_message = request.filter_message};
  SVGDB_ASSIGN_OR_RETURN(const auto counts, AskEveryShard<uint64_t>(shards, count, context));
  const uint64_t total = std::max<uint64_t>(std::reduce(counts.begin(), counts.end()), 1);
  std::mt19937_64 random(request.seed);
  // The remainder of each division is carried on, so that the parts add up to the limit.
  uint64_t carried = random() % total;
  std::deque<SampleRequest> requests;
  std::vector<SampleRead> reads;
  for (uint32_t shard = 0; shard < shards.count(); ++shard) {
    carried += request.limit * counts[shard];
    if (carried < total) continue;
    SampleRequest& own = requests.emplace_back(request);
    own.limit = carried / total;
    own.seed = random();
    carried %= total;
    reads.push_back({shard, &own});
  }
  SVGDB_RETURN_IF_ERROR(shards.Read(std::span(reads), context));
  std::vector<Point> points;
  for (SampleRead& read : reads) std::ranges::move(read.reply, std::back_inserter(points));
  return points;
}

absl::Status SearchShards(Shards& shards, const SearchRequest& request, const ResultSink& sink,
                          const CallContext& context) {
  if (shards.count() == 1) {
    SearchRead read{0, &request, std::ref(sink)};
    absl::Status status = shards.Read(std::span(&read, 1), context);
    if (!absl::IsNotFound(status)) return status;
    // A replica reports a missing point under the replica's own name, which clients do not know.
    const absl::Status named = GetQueryVectors(shards, request.search, context).status();
    return absl::IsNotFound(named) ? named : status;
  }
  SVGDB_ASSIGN_OR_RETURN(std::vector<SearchResult> results,
                         SearchSeveralShards(shards, request, context));
  for (size_t query = 0; query < results.size(); ++query) sink(query, std::move(results[query]));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<CollectionStats> ReadStats(Shards& shards, Detail detail,
                                          const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const auto parts,
                         AskEveryShard<CollectionStats>(shards, StatsRequest{detail}, context));
  return MergeStats(parts, shards.spec());
}

absl::StatusOr<std::vector<Point>> Read(Shards& shards, const GetRequest& request,
                                        const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request, shards.spec()));
  return ReadByIds<Point>(shards, request, context);
}

absl::StatusOr<std::vector<VectorValue>> GetQueryVectors(Shards& shards, const SearchSpec& search,
                                                         const CallContext& context) {
  GetRequest get;
  std::vector<std::string>& names = get.projection.vector_names;
  // The number of each id's query, and the vector that it searches.
  std::vector<std::pair<size_t, std::string_view>> uses;
  for (size_t i = 0; i < search.queries.size(); ++i) {
    for (const Query& part : PartsOf(search.queries[i])) {
      if (part.As<PointId>() == nullptr) continue;
      get.ids.push_back(*part.As<PointId>());
      uses.emplace_back(i, part.vector_name);
      if (std::ranges::count(names, part.vector_name) == 0) names.emplace_back(part.vector_name);
    }
  }
  std::vector<VectorValue> vectors;
  if (get.ids.empty()) return vectors;
  SVGDB_ASSIGN_OR_RETURN(std::vector<Point> points, ReadByIds<Point>(shards, get, context));
  for (size_t i = 0; i < get.ids.size(); ++i) {
    const auto [query, name] = uses[i];
    if (i == points.size() || points[i].id != get.ids[i])
      return NoSuchPoint(query, get.ids[i], shards.spec().name);
    Point& point = points[i];
    if (!point.vector.empty())
      point.vectors.emplace_back("", VectorValue().With({std::move(point.vector), {}}));
    const auto found =
        std::ranges::find(point.vectors, name, [](auto& each) { return each.first; });
    if (found == point.vectors.end()) return PointLacksVector(query, point.id, name);
    vectors.push_back(std::move(found->second));
  }
  return vectors;
}

absl::StatusOr<uint64_t> Read(Shards& shards, const CountRequest& request,
                              const CallContext& context) {
  const auto count = [&](const CountRequest& bound) {
    return AskEveryShard<uint64_t>(shards, bound, context);
  };
  SVGDB_ASSIGN_OR_RETURN(const auto parts, WithBoundFilter(shards, request, count));
  return std::reduce(parts.begin(), parts.end());
}

absl::StatusOr<std::vector<ValueCount>> Read(Shards& shards, const FacetRequest& request,
                                             const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(At("field", CheckFieldPath(request.field)));
  return WithBoundFilter(shards, request, [&](const FacetRequest& bound) {
    return CountValues(shards, bound, context);
  });
}

absl::StatusOr<ScrollPage> Read(Shards& shards, const ScrollRequest& request,
                                const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request, shards.spec()));
  return WithBoundFilter(shards, request, [&](const ScrollRequest& bound) {
    return ReadPage(shards, bound, context);
  });
}

absl::StatusOr<std::vector<Point>> Read(Shards& shards, const SampleRequest& request,
                                        const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request, shards.spec()));
  return WithBoundFilter(shards, request, [&](const SampleRequest& bound) {
    return DrawSample(shards, bound, context);
  });
}

absl::StatusOr<std::vector<PointEdges>> Read(Shards& shards, const EdgesRequest& request,
                                             const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request, shards.spec()));
  return ReadByIds<PointEdges>(shards, request, context);
}

absl::Status Read(Shards& shards, const SearchRequest& request, const ResultSink& sink,
                  const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(Validate(request, shards.spec()));
  if (request.diversity > 0) return SearchDiversely(shards, request, sink, context);
  if (!request.search.NeedsBinding()) return SearchShards(shards, request, sink, context);
  SearchRequest bound = request;
  SVGDB_RETURN_IF_ERROR(BindTextFields(shards.spec().text_fields, bound.search));
  SVGDB_RETURN_IF_ERROR(ValidateAndBind(bound.search.filter, shards.spec()));
  return SearchShards(shards, bound, sink, context);
}

}  // namespace svgdb::api
