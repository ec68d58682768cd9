#include "core/search/graph_search.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "core/graph/beam_search.h"
#include "core/search/cost_model.h"
#include "core/search/rerank.h"
#include "core/search/surveyor.h"

namespace svgdb {
namespace {

// The smallest k by which a search decides to end early. The distance of the very nearest point is
// a poor yardstick for that.
constexpr size_t kMinBeamK = 10;

// A filter has driven a search out if the search passed so many nodes before its first match that a
// random filter would have matched this many of them.
constexpr double kDrivenOut = 150;

// A window this many times as wide as the survey's also needs a wider search of the upper layers.
constexpr size_t kMaxResumedGrowth = 4;

// More vectors than this would push each other out of the cache before they are re-ranked.
constexpr size_t kMaxPreloaded = 32;

// A filtered search gives up at this many times the cost of a scan. One that has only just cost as
// much will mostly end before a scan would.
constexpr double kPatienceOfWalks = 1.5;

struct GraphBuffers {
  BeamSearch beam;
  Surveyor surveyor;
};

class GraphSearch {
 public:
  GraphSearch(SearchContext& context, const Planner& planner, GraphBuffers& buffers)
      : context_(context),
        planner_(planner),
        buffers_(buffers),
        graph_(context.field.graph().graph()),
        vectors_(graph_.vectors),
        query_(context.query),
        prepared_(context.buffers.prepared),
        k_(context.options.k),
        stats_(context.explanation.stats) {}

  std::optional<std::vector<Hit>> Run() {
    context_.explanation.window = planner_.window();
    // Under inner products a search never ends early, because the ratio of two of them says little
    // about how near the candidates are.
    const BeamOptions beam{
        .window = planner_.window(),
        .k = query_.inner_product ? 0 : std::max(k_, kMinBeamK),
        .avoid = context_.options.avoid,
        .reranked = Planner::IsBroad(planner_.selectivity()) && k_ <= kMaxPreloaded ? k_ : 0};
    context_.field.CodeOf(context_.scope.view).Prepare(query_, prepared_);
    if (context_.options.steering != nullptr && !Steer(beam)) return std::nullopt;
    for (;; prepared_.code->finer()->Prepare(query_, prepared_)) {
      const std::span<const Candidate> found = FindCandidates(beam);
      if (vectors_.on_disk() && IsTooCoarseByBounds(found)) return std::nullopt;
      const bool is_learned = prepared_.code->accuracy() == Code::Accuracy::kEstimated;
      if (!is_learned && prepared_.code->finer() != nullptr && IsTooCoarseByMeasurement(found))
        continue;
      std::optional<Reranked> reranked = Rerank(context_, found, RerankDeviations());
      if (!reranked.has_value()) return std::nullopt;
      if (!is_learned || !reranked->is_too_coarse) return std::move(reranked->hits);
    }
  }

 private:
  // A wider window asks for a higher recall, so re-ranking must miss less too.
  double RerankDeviations() const {
    return 1.2 + 0.5 * std::log(static_cast<double>(planner_.window()) / k_);
  }

  // Has the steering choose the window from a survey. Returns false if it chose a scan.
  bool Steer(const BeamOptions& beam) {
    const BeamFront front = buffers_.beam.Survey(graph_, prepared_, beam, stats_);
    const Surroundings seen = buffers_.surveyor.Read(context_, front);
    const auto [window, scan_margin] = context_.options.steering->CourseFor(seen);
    locality_ = seen.locality;
    if (window == 0) {
      context_.scan_margin = scan_margin;
      return false;
    }
    planner_.set_window(std::max(window, kSurveyWindow));
    context_.explanation.window = planner_.window();
    resumes_ = window <= kMaxResumedGrowth * beam.window;
    return true;
  }

  std::span<const Candidate> FindCandidates(const BeamOptions& beam) {
    std::span<const Candidate> found = FindUnfiltered(beam);
    if (found.empty()) found = FindOverBridges(beam);
    return found.empty() ? FindFiltered(beam) : found;
  }

  // Returns nothing if the search does not suit the scope, or the points around the query.
  std::span<const Candidate> FindOverBridges(BeamOptions beam) {
    if (!planner_.MayBridge() || locality_ != Locality::kAsElsewhere) return {};
    if (!std::exchange(resumes_, true)) {
      beam.window = planner_.window();
      const BeamFront front = buffers_.beam.Survey(graph_, prepared_, beam, stats_);
      locality_ = buffers_.surveyor.LocalityOf(context_, front);
      if (locality_ != Locality::kAsElsewhere) return {};
    }
    context_.explanation.plan = Plan::kFilteredWalk;
    beam.window = planner_.BridgingWindow();
    beam.resumes = std::exchange(resumes_, false);
    const std::span<const Candidate> found =
        buffers_.beam.RunOverWanted(graph_, prepared_, beam, context_.NodesInScope(), stats_);
    return found.size() < k_ || EndsInClump(vectors_, query_, found) ? found.first(0) : found;
  }

  // Returns nothing if the search does not suit the scope or the window.
  std::span<const Candidate> FindUnfiltered(BeamOptions beam) {
    if (!planner_.PrefersUnfiltered()) return {};
    context_.explanation.plan = Plan::kWalk;
    // A query by id finds its own point too, so the search must keep one more.
    const size_t kept = k_ + (planner_.selectivity() < 1 ? 1 : 0);
    beam.window = std::max(planner_.window(), kept);
    if (beam.k > 0) beam.k = std::max(beam.k, kept);
    beam.resumes = std::exchange(resumes_, false);
    const std::span<const Candidate> found = buffers_.beam.Run(graph_, prepared_, beam, stats_);
    return IsMostlyInScope(found) ? found : found.first(0);
  }

  std::span<const Candidate> FindFiltered(BeamOptions beam) {
    context_.explanation.plan = Plan::kFilteredWalk;
    context_.ExpectTests(4 * planner_.WantedMatches() / planner_.selectivity());
    const auto in_scope = [&](NodeId node) { return context_.InScope(node); };
    const CostModel costs(context_.field, context_.scope.view);
    const uint64_t budget = stats_.distance_computations + planner_.DistanceBudget();
    // A search gives up by the same measure of cost by which it was preferred to a scan.
    const auto give_up = [&] {
      const bool is_too_dear =
          context_.options.steering != nullptr
              ? costs.Of(context_) >
                    kPatienceOfWalks * costs.OfScan(context_.scope.count, context_.scan_margin > 0)
              : stats_.distance_computations > budget;
      return is_too_dear || context_.cancelled();
    };
    beam.window = planner_.FilteredWindow();
    beam.resumes = std::exchange(resumes_, false);
    const std::span<const Candidate> found =
        buffers_.beam.RunFiltered(graph_, prepared_, beam,
                                  {.passes = in_scope,
                                   .wanted = planner_.WantedMatches(),
                                   .give_up = give_up,
                                   .share = planner_.selectivity()},
                                  stats_);
    return MayHaveStrayed(found) ? found.first(0) : found;
  }

  // Whether a filtered search may have ended in the wrong cluster. Neither test gets milder with a
  // wider window, which could otherwise lose recall by avoiding the scan.
  bool MayHaveStrayed(std::span<const Candidate> found) const {
    if (found.empty()) return false;
    // A search this wide stands in for an unfiltered one, but cannot escape clumps as that does.
    if (planner_.window() > kMaxUnfilteredWindow && EndsInClump(vectors_, query_, found)) {
      return true;
    }
    // If the filter drove the search out of the query's neighbourhood and into some far cluster,
    // that cluster need not be the nearest one.
    const auto passed = std::ranges::count_if(buffers_.beam.expanded_nodes(),
                                              [&](Candidate node) { return node < found.front(); });
    if (passed < kDrivenOut / planner_.selectivity()) return false;
    return query_.inner_product ||
           EndsInClump(vectors_, query_,
                       found.first(std::min(found.size(), std::max(k_, kMinBeamK))));
  }

  // An unfiltered search also keeps nodes that are deleted or not yet visible. Those do no harm
  // while k of the first 2k candidates are in scope.
  bool IsMostlyInScope(std::span<const Candidate> found) const {
    const NodeMap& nodes = context_.field.nodes();
    const PointTable& points = context_.field.points();
    const std::span<const Candidate> front = found.first(std::min(found.size(), 2 * k_));
    for (const Candidate candidate : front) nodes.PrefetchNode(candidate.node());
    for (const Candidate candidate : front)
      nodes.PrefetchFirstSlot(candidate.node(), [&](PointSlot slot) { points.Prefetch(slot); });
    size_t passing = 0;
    for (const Candidate candidate : front) {
      if (context_.InScope(candidate.node()) && ++passing == k_) return true;
    }
    return false;
  }

  // Whether inner products differ so little across the window that coding errors may have steered
  // the search. The errors of correlated coordinates add up, so they are measured, on vectors that
  // re-ranking reads anyway. Other distances need no such test, since SQ8 checks each one.
  bool IsTooCoarseByMeasurement(std::span<const Candidate> found) const {
    constexpr size_t kSample = 4;
    if (!query_.inner_product || found.size() < 2 * kSample) return false;
    for (const Candidate candidate : found.first(kSample))
      vectors_.PrefetchVector(candidate.node());
    double error = 0;
    for (const Candidate candidate : found.first(kSample)) {
      const double exact = vectors_.sq8().ExactDistance(query_, candidate.node());
      error += std::abs(exact - candidate.distance()) / kSample;
    }
    return !(found[found.size() / 2].distance() - found.front().distance() > 2 * error);
  }

  // The test for vectors on disk, where memory has nothing finer than SQ8 to measure errors with or
  // to search on.
  bool IsTooCoarseByBounds(std::span<const Candidate> found) const {
    if (found.empty()) return false;
    const Candidate middle = found[found.size() / 2];
    double bound = 0;
    vectors_.sq8().Errors(prepared_, {&middle, 1}, &bound);
    // Errors point in random directions, so they blur the order of distances far less than their
    // bound suggests. The codes fail only where the bound cannot tell the distance from 0.
    if (!query_.inner_product) return found.size() > 1 && !(middle.distance() > bound);
    const double deviation = bound / std::sqrt(vectors_.dimension());
    return found.size() >= 8 && !(middle.distance() - found.front().distance() > 2 * deviation);
  }

  SearchContext& context_;
  Planner planner_;
  GraphBuffers& buffers_;
  const Graph& graph_;
  const VectorStore& vectors_;
  const EncodedVector& query_;
  PreparedQuery& prepared_;
  size_t k_;
  QueryStats& stats_;
  // Whether the next beam search goes on from the survey.
  bool resumes_ = false;
  // What the last survey showed, if there was one.
  Locality locality_ = Locality::kAsElsewhere;
};

}  // namespace

std::optional<std::vector<Hit>> SearchGraph(SearchContext& context, const Planner& planner) {
  thread_local GraphBuffers buffers;
  return GraphSearch(context, planner, buffers).Run();
}

}  // namespace svgdb
