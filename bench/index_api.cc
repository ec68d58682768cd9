#include "bench/index_api.h"

#include <algorithm>
#include <atomic>
#include <map>
#include <string_view>
#include <utility>

#include "core/point_index.h"
#include "core/search/searcher.h"

namespace svgdb {
namespace {

struct BenchIndex {
  BenchIndex(const VectorSpace& space, EdgeRule rule, size_t threads)
      : dimension(space.dimension),
        pool(threads),
        index(Schema::OfOneVector(space), pool, {.rule = rule}) {}

  size_t dimension;
  uint64_t rows = 0;
  ThreadPool pool;
  PointIndex index;
};

}  // namespace
}  // namespace svgdb

using namespace svgdb;

void* svgdb_bench_new(uint32_t dimension, const char* metric, const char* rule, uint32_t threads) {
  const std::map<std::string_view, Metric> metrics = {{"l2", Metric::kL2},
                                                      {"cosine", Metric::kCosine},
                                                      {"dot", Metric::kDot},
                                                      {"l1", Metric::kL1},
                                                      {"hamming", Metric::kHamming}};
  const std::map<std::string_view, EdgeRule> rules = {
      {"svg-l0", EdgeRule::kSvgL0}, {"mrng", EdgeRule::kMrng}, {"vamana", EdgeRule::kVamana}};
  if (!metrics.contains(metric) || !rules.contains(rule)) return nullptr;
  return new BenchIndex({dimension, metrics.at(metric)}, rules.at(rule), threads);
}

void svgdb_bench_add(void* index, const float* vectors, uint64_t count) {
  constexpr size_t kBatch = 2000;
  BenchIndex& bench = *static_cast<BenchIndex*>(index);
  Change change;
  for (uint64_t i = 0; i < count; ++i) {
    const std::span<const float> vector(vectors + i * bench.dimension, bench.dimension);
    change.writes.push_back({.id = bench.rows++, .vectors = {vector}});
    if (change.size() == kBatch || i + 1 == count) bench.index.Apply(std::exchange(change, {}));
  }
}

uint64_t svgdb_bench_search(void* index, const float* queries, uint64_t count, uint32_t k,
                            uint32_t window, uint32_t threads, int64_t* ids) {
  BenchIndex& bench = *static_cast<BenchIndex*>(index);
  const PointTable& points = bench.index.points();
  std::fill_n(ids, count * k, -1);
  std::atomic<uint64_t> distances = 0;
  const auto search = [&](size_t first, size_t end) {
    const Epochs::Guard guard = bench.index.Read();
    for (size_t query = first; query < end; ++query) {
      const SearchResult result = Search(bench.index.field(kDefaultField), Scope::Of(points.view()),
                                         {queries + query * bench.dimension, bench.dimension},
                                         {.k = k, .window = window}, NeverCancelled);
      std::ranges::transform(result.hits, ids + query * k, [&](const Hit& hit) {
        return std::get<uint64_t>(points.id(hit.slot));
      });
      distances += result.explanation.stats.distance_computations;
    }
  };
  if (threads <= 1) {
    search(0, count);
  } else {
    ThreadPool(threads).ParallelForRanges(count, 16, search);
  }
  return distances;
}

void svgdb_bench_free(void* index) { delete static_cast<BenchIndex*>(index); }
