#include "bench/index_api.h"

#include <algorithm>
#include <atomic>
#include <map>
#include <nlohmann/json.hpp>
#include <string_view>
#include <utility>

#include "core/point_index.h"
#include "core/points/match_cache.h"
#include "core/recall/code_learner.h"
#include "core/recall/graph_learner.h"
#include "core/search/searcher.h"

namespace svgdb {
namespace {

struct BenchIndex {
  BenchIndex(const VectorSpace& space, const GraphOptions& options, size_t threads)
      : dimension(space.dimension),
        pool(threads),
        index(Schema::OfOneVector(space), pool, options) {}

  void LearnCode() {
    if (!learner.Step(NeverCancelled)) return;
    while (index.RecodeStep()) continue;
  }

  size_t dimension;
  uint64_t rows = 0;
  ThreadPool pool;
  PointIndex index;
  CodeLearner learner{index.field(kDefaultField)};
  GraphLearner graph_learner{index.field(kDefaultField)};
  MatchCache matches{index.points()};
  std::vector<Filter> filters;
};

// The server answers this many queries of a call at a time.
constexpr size_t kQueriesTogether = 16;

}  // namespace
}  // namespace svgdb

using namespace svgdb;

void* svgdb_bench_new(uint32_t dimension, const char* metric, const char* rule, uint32_t threads) {
  const std::map<std::string_view, Metric> metrics = {{"l2", Metric::kL2},
                                                      {"cosine", Metric::kCosine},
                                                      {"dot", Metric::kDot},
                                                      {"l1", Metric::kL1},
                                                      {"hamming", Metric::kHamming}};
  const std::map<std::string_view, GraphOptions> rules = {
      {"svg-l0", {}},
      {"svg-l0-plain-kernel", {.uses_query_kernel = false}},
      {"mrng", {.rule = EdgeRule::kMrng}},
      {"vamana", {.rule = EdgeRule::kVamana}}};
  if (!metrics.contains(metric) || !rules.contains(rule)) return nullptr;
  return new BenchIndex({dimension, metrics.at(metric)}, rules.at(rule), threads);
}

void svgdb_bench_add(void* index, const float* vectors, const char* const* payloads,
                     uint64_t count) {
  constexpr size_t kBatch = 2000;
  BenchIndex& bench = *static_cast<BenchIndex*>(index);
  Change change;
  for (uint64_t i = 0; i < count; ++i) {
    const std::span<const float> vector(vectors + i * bench.dimension, bench.dimension);
    change.writes.push_back({.id = bench.rows++, .vectors = {vector}});
    if (payloads != nullptr) change.writes.back().payload = EncodePayload(Json::parse(payloads[i]));
    if (change.size() < kBatch && i + 1 < count) continue;
    bench.index.Apply(std::exchange(change, {}));
    bench.LearnCode();
  }
}

uint32_t svgdb_bench_filter(void* index, const char* field, const int64_t* values, uint64_t count) {
  std::vector<Filter>& filters = static_cast<BenchIndex*>(index)->filters;
  std::vector<Term> terms;
  for (const int64_t value : std::span(values, count)) terms.push_back(TermOf(value));
  filters.push_back(Filter::OneOf(field, std::move(terms)));
  return filters.size() - 1;
}

uint64_t svgdb_bench_search(void* index, const float* queries, const int64_t* filters,
                            uint64_t count, SvgdbBenchOptions options, int64_t* ids) {
  BenchIndex& bench = *static_cast<BenchIndex*>(index);
  const PointTable& points = bench.index.points();
  const SearchOptions chosen{.k = options.k,
                             .window = options.window,
                             .scan_margin = options.scan_margin,
                             .skips_graph = options.scan_margin > 0};
  std::fill_n(ids, count * options.k, -1);
  std::atomic<uint64_t> distances = 0;
  const auto search = [&](size_t first, size_t end) {
    const Epochs::Guard guard = bench.index.Read();
    const ReadView& view = points.view();
    const FieldView& field = view.field(kDefaultField);
    std::vector<SearchTask> tasks;
    for (; first < end; first += tasks.size()) {
      tasks.clear();
      for (size_t query = first; query < std::min(end, first + kQueriesTogether); ++query) {
        if (filters != nullptr && filters[query] != filters[first]) break;
        tasks.push_back({{queries + query * bench.dimension, bench.dimension}, chosen});
      }
      const std::shared_ptr<const Matches> matches =
          filters != nullptr
              ? bench.matches.Find(bench.filters[filters[first]], view, NeverCancelled)
              : nullptr;
      const auto take = [&](size_t task, const SearchResult& result) {
        std::ranges::transform(result.hits, ids + (first + task) * options.k, [&](const Hit& hit) {
          return std::get<uint64_t>(points.id(hit.slot));
        });
        distances += result.explanation.stats.distance_computations;
      };
      SearchTogether(bench.index.field(kDefaultField),
                     matches != nullptr ? matches->Within(field) : Scope::Of(field), tasks,
                     NeverCancelled, take);
    }
  };
  if (options.threads <= 1) {
    search(0, count);
  } else {
    ThreadPool(options.threads).ParallelForRanges(count, kQueriesTogether, search);
  }
  return distances;
}

void svgdb_bench_fit_code(void* index, const float* queries, uint64_t count) {
  BenchIndex& bench = *static_cast<BenchIndex*>(index);
  for (uint64_t i = 0; i < count; ++i)
    bench.learner.NoteQuery({queries + i * bench.dimension, bench.dimension});
  bench.LearnCode();
}

void svgdb_bench_learn(void* index, const float* queries, uint64_t count) {
  BenchIndex& bench = *static_cast<BenchIndex*>(index);
  GraphIndex& graph = bench.index.mutable_graph(kDefaultField);
  const auto step = [&] {
    return bench.graph_learner.Step([&](auto work) { work(graph, /*is_idle=*/true); },
                                    NeverCancelled) != CalibrationWork::kNone;
  };
  step();
  for (uint64_t i = 0; i < count; ++i) {
    const std::span<const float> query(queries + i * bench.dimension, bench.dimension);
    const uint32_t hash = LearnedQueries::HashOf(query);
    while (!bench.graph_learner.wants_queries() && step()) continue;
    if (!LearnedQueries::IsHeldOut(hash)) bench.graph_learner.Offer(hash, query);
  }
  while (step()) continue;
}

void svgdb_bench_free(void* index) { delete static_cast<BenchIndex*>(index); }
