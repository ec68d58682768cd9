#include "core/search/searcher.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/search/refiner.h"

namespace svgdb {
namespace {

// A walk scores about this many nodes for each that it expands, and pays about twice
// as much for each as a scan does.
constexpr double kNodesPerHop = 12;
constexpr double kWalkCostPerNode = 2;
constexpr size_t kScanBlock = 4096;
constexpr double kDefaultWindowPoints = 125'000;
// The distance of the very nearest is a poor yardstick for ending a walk early.
constexpr size_t kMinWalkK = 10;
// Re-ranking ends after this many candidates in a row that have no chance.
constexpr size_t kPatience = 16;

// How many standard deviations from the k-th hit a sketch may put a candidate that is re-ranked.
// Those take rounding errors as independent, but the errors of correlated coordinates add up. So
// the margin widens where the errors seen so far are clearly larger than expected.
class Margin {
 public:
  double deviations() const { return deviations_; }

  void Observe(double error, double expected) {
    seen_ += error * error;
    expected_ += expected * expected;
    const double allowed = kChance * expected_;
    deviations_ = kDeviations * (seen_ > allowed && allowed > 0 ? std::sqrt(seen_ / allowed) : 1);
  }

 private:
  static constexpr double kDeviations = 2.25;
  // Ten errors often have this much more variance than expected.
  static constexpr double kChance = 1.5;

  double seen_ = 0;
  double expected_ = 0;
  double deviations_ = kDeviations;
};

struct Scratch {
  Walker walker;
  Refiner refiner;
  std::vector<int8_t> query_code;
  std::vector<NodeId> nodes;
  std::vector<double> estimates;
  std::vector<uint32_t> order;
};

// What a walk is expected to take.
class WalkModel {
 public:
  WalkModel(Metric metric, const Scope& scope, const SearchOptions& options)
      : inner_product_(metric == Metric::kDot),
        exact_(options.exact),
        k_(options.k),
        window_(std::max(
            k_, options.window > 0 ? options.window : DefaultWindow(k_, metric, scope.view.count))),
        matches_(scope.count),
        selectivity_(static_cast<double>(scope.count) / std::max<uint64_t>(1, scope.view.count)) {}

  size_t window() const { return window_; }
  double selectivity() const { return selectivity_; }

  // About how much of its window a plain walk expands. A filtered walk expands all of this.
  size_t Span() const { return inner_product_ ? window_ : k_ + (window_ - k_ + 1) / 2; }

  // The matching nodes that a filtered walk keeps. Under a narrow filter it passes so
  // many others on the way that few more than k are needed.
  size_t Wanted() const {
    return std::max<size_t>(8, k_ + std::ceil((Span() - k_) * std::sqrt(selectivity_) / 2));
  }

  double ExpectedHops() const { return std::max<double>(Span(), Wanted() / selectivity_); }

  bool BeatsScan() const {
    return !exact_ && matches_ > kAlwaysScan &&
           ExpectedHops() * kNodesPerHop * kWalkCostPerNode < matches_;
  }

 private:
  bool inner_product_;
  bool exact_;
  size_t k_;
  size_t window_;
  uint64_t matches_;
  double selectivity_;
};

class Query {
 public:
  Query(const PointIndex& index, const Scope& scope, std::span<const float> query,
        const SearchOptions& options, Cancelled cancelled, Scratch& scratch)
      : index_(index),
        graph_(index.graph().graph()),
        vectors_(index.graph().vectors()),
        points_(index.points()),
        scope_(scope),
        options_(options),
        cancelled_(cancelled),
        scratch_(scratch),
        probe_(vectors_.QueryProbe(query, scratch.query_code)),
        model_(vectors_.metric(), scope, options) {}

  SearchResult Run() {
    explanation_.matches = scope_.count;
    if (model_.BeatsScan()) {
      explanation_.window = model_.window();
      if (std::optional<std::vector<Hit>> hits = Walk())
        return {*std::move(hits), explanation_, status_};
      explanation_.plan = Plan::kWalkThenScan;
    }
    std::vector<Hit> hits = Scan();
    return {std::move(hits), explanation_, status_};
  }

 private:
  bool InScope(NodeId node) const {
    return points_.AnyAt(node, [&](PointSlot slot) { return scope_.slots.contains(slot); });
  }

  Ranker NewRanker() {
    return {index_, scope_.view, probe_, options_.k, options_.max_distance, explanation_.stats,
            status_};
  }

  // Returns nothing if a scan must answer.
  std::optional<std::vector<Hit>> Walk() {
    // Ratios of inner products say little about how near two candidates are.
    WalkOptions walk{.window = model_.window(),
                     .k = probe_.inner_product ? 0 : std::max(options_.k, kMinWalkK),
                     .avoid = options_.avoid};
    walk.precision = Scorer::Coarsest(vectors_, probe_);
    if (walk.precision == Precision::kOutline) {
      if (const auto refined = FindOnOutlines(walk)) return Rerank(*refined, Precision::kSketch);
      walk.precision = Precision::kSketch;
    }
    std::span<const Candidate> found = FindCandidates(walk);
    if (vectors_.on_disk()) {
      return AreCodesTooCoarse(found) ? std::nullopt : Rerank(found, walk.precision);
    }
    while (walk.precision != Precision::kExact && IsBlurred(found)) {
      walk.precision = walk.precision == Precision::kSketch ? Precision::kCode : Precision::kExact;
      found = FindCandidates(walk);
    }
    return Rerank(found, walk.precision);
  }

  std::optional<std::vector<Hit>> Rerank(std::span<const Candidate> found, Precision precision) {
    Ranker ranker = NewRanker();
    const auto noise_of = [&](Candidate candidate) {
      return vectors_.sketches().Noise(probe_, candidate.node(), candidate.score());
    };
    Margin margin;
    const auto has_chance = [&](Candidate candidate) {
      if (precision != Precision::kSketch)
        return ranker.HasChance(candidate.node(), candidate.score());
      return candidate.score() - margin.deviations() * noise_of(candidate) <= ranker.score_limit();
    };
    size_t seen = 0;
    size_t fetched = 0;
    size_t hopeless = 0;
    for (size_t i = 0; i < found.size() && (hopeless < kPatience || seen < options_.k); ++i) {
      const bool wanted = has_chance(found[i]);
      hopeless = wanted ? 0 : hopeless + 1;
      if (!wanted && seen >= options_.k) continue;
      for (fetched = std::max(fetched, i); fetched < std::min(found.size(), i + 4); ++fetched) {
        if (has_chance(found[fetched])) vectors_.PrefetchVector(found[fetched].node());
      }
      std::optional<double> distance;
      points_.AnyAt(found[i].node(), [&](PointSlot slot) {
        if (!scope_.slots.contains(slot)) return false;
        ++seen;
        if (!wanted) return false;
        if (!distance.has_value()) distance = ranker.Distance(found[i].node(), slot);
        ranker.Add({slot, *distance});
        return false;
      });
      if (distance.has_value() && precision == Precision::kSketch)
        margin.Observe(vectors_.DistanceToScore(*distance) - found[i].score(), noise_of(found[i]));
    }
    if (seen < options_.k) return std::nullopt;
    return std::move(ranker).Finish();
  }

  bool SuitsPlainWalk() const {
    return model_.selectivity() > 0.99 && model_.window() <= Walker::kLargestPlainWindow;
  }

  // Returns nothing if a walk on sketches must answer.
  std::optional<std::span<const Candidate>> FindOnOutlines(const WalkOptions& walk) {
    if (!SuitsPlainWalk() || options_.k > Refiner::kLargestK) return std::nullopt;
    explanation_.plan = Plan::kWalk;
    QueryStats& stats = explanation_.stats;
    const std::span<const Candidate> found = scratch_.walker.Walk(graph_, probe_, walk, stats);
    if (!IsMostlyInScope(found)) return std::nullopt;
    const auto in_scope = [&](NodeId node) { return InScope(node); };
    return scratch_.refiner.Refine(vectors_, probe_, found, options_.k, in_scope, stats);
  }

  std::span<const Candidate> FindCandidates(WalkOptions walk) {
    QueryStats& stats = explanation_.stats;
    if (SuitsPlainWalk()) {
      explanation_.plan = Plan::kWalk;
      const std::span<const Candidate> found = scratch_.walker.Walk(graph_, probe_, walk, stats);
      if (IsMostlyInScope(found)) return found;
    }
    explanation_.plan = Plan::kFilteredWalk;
    const uint64_t budget = stats.distance_computations + scope_.count / kWalkCostPerNode;
    const auto in_scope = [&](NodeId node) { return InScope(node); };
    walk.window = model_.Span();
    const auto give_up = [&] { return stats.distance_computations > budget || cancelled_(); };
    const uint64_t hops_before = stats.hops;
    const std::span<const Candidate> found = scratch_.walker.WalkFiltered(
        graph_, probe_, walk, {in_scope, model_.Wanted(), give_up}, stats);
    // When the filter drove the walk out of the query's neighbourhood and into some far
    // cluster, nothing says that this was the nearest one.
    const bool driven_out = stats.hops - hops_before > 2 * model_.ExpectedHops();
    if (driven_out && (probe_.inner_product || EndsInClump(vectors_, probe_, found))) return {};
    return found;
  }

  // A plain walk also keeps deleted and not yet visible nodes. They do no harm while
  // enough others are near the front of the window.
  bool IsMostlyInScope(std::span<const Candidate> found) const {
    size_t passing = 0;
    const std::span<const Candidate> front = found.first(std::min(found.size(), 2 * options_.k));
    for (const Candidate candidate : front) points_.PrefetchNode(candidate.node());
    for (const Candidate candidate : front) points_.PrefetchPointAt(candidate.node());
    for (const Candidate candidate : front) {
      if (InScope(candidate.node()) && ++passing == options_.k) return true;
    }
    return false;
  }

  // Whether inner products differ so little across the window that coding errors may have
  // steered the walk. The errors are measured, on vectors that ranking reads anyway, since
  // those of correlated coordinates add up. Euclidean estimates guard themselves.
  bool IsBlurred(std::span<const Candidate> found) const {
    constexpr size_t kSample = 4;
    if (!probe_.inner_product || found.size() < 2 * kSample) return false;
    double error = 0;
    for (const Candidate candidate : found.first(kSample))
      vectors_.PrefetchVector(candidate.node());
    for (const Candidate candidate : found.first(kSample))
      error +=
          std::abs(vectors_.ExactScore(probe_, candidate.node()) - candidate.score()) / kSample;
    return !(found[found.size() / 2].score() - found.front().score() > 2 * error);
  }

  // With vectors on disk no finer form is at hand, to walk on or to measure errors with.
  bool AreCodesTooCoarse(std::span<const Candidate> found) const {
    if (found.empty()) return false;
    const Candidate middle = found[found.size() / 2];
    const double bound =
        middle.score() - vectors_.LowestScore(probe_, middle.node(), middle.score());
    if (!probe_.inner_product) return found.size() > 1 && !(middle.score() > 2 * bound);
    const double deviation = bound / std::sqrt(vectors_.dimension());
    return found.size() >= 8 && !(middle.score() - found.front().score() > 2 * deviation);
  }

  std::vector<Hit> Scan() {
    Ranker ranker = NewRanker();
    const std::vector<PointSlot> slots = SlotsOf(scope_.slots);
    for (size_t first = 0; first < slots.size(); first += kScanBlock) {
      if (first > 0 && cancelled_()) break;
      ScanBlock(std::span(slots).subspan(first, std::min(kScanBlock, slots.size() - first)),
                ranker);
    }
    return std::move(ranker).Finish();
  }

  void ScanBlock(std::span<const PointSlot> slots, Ranker& ranker) {
    std::vector<NodeId>& nodes = scratch_.nodes;
    std::vector<double>& estimates = scratch_.estimates;
    nodes.clear();
    for (const PointSlot slot : slots) nodes.push_back(points_.node(slot));
    estimates.resize(nodes.size());
    constexpr size_t kStride = 8;
    for (size_t first = 0; first < nodes.size(); first += kStride) {
      const size_t end = std::min(first + kStride, nodes.size());
      for (size_t i = end; i < std::min(end + kStride, nodes.size()); ++i) {
        vectors_.PrefetchCode(nodes[i]);
      }
      vectors_.Estimate(probe_, std::span(nodes).subspan(first, end - first), &estimates[first]);
    }
    explanation_.stats.distance_computations += nodes.size();

    // The k most promising go first, which rules out most of the others.
    std::vector<uint32_t>& order = scratch_.order;
    order.clear();
    for (uint32_t i = 0; i < nodes.size(); ++i) {
      if (ranker.HasChance(nodes[i], estimates[i])) order.push_back(i);
    }
    std::ranges::partial_sort(order, order.begin() + std::min(options_.k, order.size()), {},
                              [&](uint32_t i) { return estimates[i]; });
    for (const uint32_t i : order) {
      if (ranker.HasChance(nodes[i], estimates[i]))
        ranker.Add({slots[i], ranker.Distance(nodes[i], slots[i])});
    }
  }

  const PointIndex& index_;
  const Graph& graph_;
  const VectorStore& vectors_;
  const PointTable& points_;
  const Scope& scope_;
  const SearchOptions& options_;
  Cancelled cancelled_;
  Scratch& scratch_;
  Probe probe_;
  WalkModel model_;
  Explanation explanation_;
  absl::Status status_;
};

}  // namespace

// The window that a recall needs grows about as the cube root of the collection.
size_t DefaultWindow(size_t k, Metric metric, uint64_t points) {
  const double growth = std::cbrt(std::max(1.0, points / kDefaultWindowPoints));
  return std::lround(((metric == Metric::kDot || IsManhattan(metric) ? 200 : 140) + 2 * k) *
                     growth);
}

bool Scans(const PointIndex& index, const Scope& scope, const SearchOptions& options) {
  return !WalkModel(index.graph().vectors().metric(), scope, options).BeatsScan();
}

SearchResult Search(const PointIndex& index, const Scope& scope, std::span<const float> query,
                    const SearchOptions& options, Cancelled cancelled) {
  thread_local Scratch scratch;
  return Query(index, scope, query, options, cancelled, scratch).Run();
}

}  // namespace svgdb
