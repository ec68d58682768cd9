#include "core/search/graph_search.h"

#include <algorithm>
#include <cmath>
#include <span>

#include "core/graph/beam_search.h"
#include "core/search/refiner.h"
#include "core/search/rerank.h"

namespace svgdb {
namespace {

// The smallest k by which a search decides to end early. The distance of the very nearest point is
// a poor yardstick for that.
constexpr size_t kMinBeamK = 10;

struct GraphBuffers {
  BeamSearch beam;
  Refiner refiner;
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
        k_(context.options.k),
        stats_(context.explanation.stats) {}

  std::optional<std::vector<Hit>> Run() {
    // Under inner products a search never ends early, because the ratio of two of them says little
    // about how near the candidates are.
    BeamOptions beam{.code = &context_.field.CodeOf(context_.scope.view).ForQuery(query_),
                     .window = planner_.window(),
                     .k = query_.inner_product ? 0 : std::max(k_, kMinBeamK),
                     .avoid = context_.options.avoid};
    for (; beam.code->accuracy() == Code::Accuracy::kRough; beam.code = beam.code->finer()) {
      if (const auto refined = FindAndRefine(beam))
        return Rerank(context_, *beam.code->finer(), *refined);
    }
    std::span<const Candidate> found = FindCandidates(beam);
    if (vectors_.on_disk() && IsTooCoarseByBounds(found)) return std::nullopt;
    while (beam.code->finer() != nullptr && IsTooCoarseByMeasurement(found)) {
      beam.code = beam.code->finer();
      found = FindCandidates(beam);
    }
    return Rerank(context_, *beam.code, found);
  }

 private:
  // Searches on a rough code. Returns nothing if the search must be run on a finer one.
  std::optional<std::span<const Candidate>> FindAndRefine(const BeamOptions& beam) {
    if (!planner_.PrefersUnfiltered() || k_ > Refiner::kMaxK) return std::nullopt;
    context_.explanation.plan = Plan::kWalk;
    const std::span<const Candidate> found = buffers_.beam.Run(graph_, query_, beam, stats_);
    if (!IsMostlyInScope(found)) return std::nullopt;
    return buffers_.refiner.Refine(context_, *beam.code, found);
  }

  std::span<const Candidate> FindCandidates(BeamOptions beam) {
    if (planner_.PrefersUnfiltered()) {
      context_.explanation.plan = Plan::kWalk;
      const std::span<const Candidate> found = buffers_.beam.Run(graph_, query_, beam, stats_);
      if (IsMostlyInScope(found)) return found;
    }
    context_.explanation.plan = Plan::kFilteredWalk;
    const uint64_t budget = stats_.distance_computations + planner_.DistanceBudget();
    const auto in_scope = [&](NodeId node) { return context_.InScope(node); };
    const auto give_up = [&] {
      return stats_.distance_computations > budget || context_.cancelled();
    };
    beam.window = planner_.FilteredWindow();
    const uint64_t hops_before = stats_.hops;
    const std::span<const Candidate> found = buffers_.beam.RunFiltered(
        graph_, query_, beam,
        {.passes = in_scope, .wanted = planner_.WantedMatches(), .give_up = give_up}, stats_);
    // If the filter drove the search out of the query's neighbourhood and into some far cluster,
    // that cluster need not be the nearest one.
    const bool driven_out = stats_.hops - hops_before > 2 * planner_.ExpectedHops();
    if (driven_out && (query_.inner_product || EndsInClump(vectors_, query_, found))) return {};
    return found;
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
  // re-ranking reads anyway. Other distances need no such test, since the codes check each one.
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
    vectors_.sq8().Errors(query_, {&middle, 1}, &bound);
    if (!query_.inner_product) return found.size() > 1 && !(middle.distance() > 2 * bound);
    const double deviation = bound / std::sqrt(vectors_.dimension());
    return found.size() >= 8 && !(middle.distance() - found.front().distance() > 2 * deviation);
  }

  SearchContext& context_;
  const Planner& planner_;
  GraphBuffers& buffers_;
  const Graph& graph_;
  const VectorStore& vectors_;
  const EncodedVector& query_;
  size_t k_;
  QueryStats& stats_;
};

}  // namespace

std::optional<std::vector<Hit>> SearchGraph(SearchContext& context, const Planner& planner) {
  thread_local GraphBuffers buffers;
  return GraphSearch(context, planner, buffers).Run();
}

}  // namespace svgdb
