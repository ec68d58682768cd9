#include "core/search/surveyor.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/search/planner.h"

namespace svgdb {
namespace {

// A share of matches counts as different if a random filter gives it less often than about this.
constexpr double kChance = 1e-3;
// The share is taken among at least this many of the nearest nodes, and under a narrow filter among
// enough of them to expect this many matches.
constexpr double kMinInspected = 40;
constexpr double kExpectedMatches = 16;
// The limits keep a clump of near-duplicates from making either part of the hardness extreme.
constexpr double kMaxLogFlatness = 4;
constexpr double kMaxLogRemoteness = 1.5;
static_assert(kMaxLogFlatness + kMaxLogRemoteness < kMaxHardness);

// The logarithm of a / b, within the limit. It is 0 for 0 / 0.
double LogRatio(double a, double b, double limit) {
  const double log = std::log(std::max(a, 0.0) / std::max(b, 0.0));
  return std::isnan(log) ? 0 : std::clamp(log, -limit, limit);
}

}  // namespace

Surroundings Surveyor::Read(SearchContext& context, const BeamFront& front) {
  return {HardnessOf(context, front), LocalityOf(context, front)};
}

Locality Surveyor::LocalityOf(SearchContext& context, const BeamFront& front) {
  const double expected = static_cast<double>(context.scope.count) / context.scope.view.count;
  if (Planner::IsBroad(expected) || front.log.scored() == front.first)
    return Locality::kAsElsewhere;
  nearest_.clear();
  for (size_t i = front.first; i < front.log.scored(); ++i) nearest_.push_back(front.log.at(i));
  const auto count = static_cast<size_t>(
      std::min<double>(nearest_.size(), std::max(kMinInspected, kExpectedMatches / expected)));
  std::ranges::nth_element(nearest_, nearest_.begin() + count - 1);
  nearest_.resize(count);
  context.ExpectTests(static_cast<double>(count));
  if (context.nodes_in_scope == nullptr) {
    for (const Candidate node : nearest_) context.field.nodes().PrefetchNode(node.node());
  }
  const auto matches = [&](Candidate node) { return context.InScope(node.node()); };
  const double share = 1.0 * std::ranges::count_if(nearest_, matches) / count;
  // This is Chernoff's bound on the tail of a binomial distribution.
  const auto term = [](double p, double q) { return p > 0 ? p * std::log(p / q) : 0; };
  if (count * (term(share, expected) + term(1 - share, 1 - expected)) < -std::log(kChance))
    return Locality::kAsElsewhere;
  return share < expected ? Locality::kFewerMatches : Locality::kMoreMatches;
}

// Two things make a query hard. Its distances are flat if its nearest nodes are hardly nearer than
// the others that the survey scored, which leaves a greedy search little to go by. It is remote if
// it lies farther from those nodes than they lie from each other, as a question does from its
// passages.
float Surveyor::HardnessOf(SearchContext& context, const BeamFront& front) {
  if (front.nearest.size() < kSurveyWindow || front.log.scored() == front.first) return 0;
  const Sq8Code& sq8 = context.field.vectors().sq8();
  const EncodedVector& query = context.query;
  for (const Candidate node : front.nearest) sq8.Prefetch(node.node());
  const std::span<const double> scored = front.log.distances().subspan(front.first);
  const double mean = std::reduce(scored.begin(), scored.end()) / scored.size();

  EncodedVector first = sq8.Encoded(front.nearest[0].node());
  first.inner_product = query.inner_product;
  std::array<NodeId, kSurveyWindow - 1> others;
  std::ranges::transform(front.nearest.subspan(1), others.begin(), &Candidate::node);
  context.explanation.stats.distance_computations += others.size();

  // An inner product becomes a distance by its shortfall from the most that it could be.
  double longest = 0;
  if (query.inner_product) {
    for (const Candidate node : front.nearest)
      longest = std::max(longest, sq8.Header(node.node()).squared_norm);
  }
  const auto distance = [&](const EncodedVector& from, double raw) {
    return query.inner_product ? 1 + raw / std::sqrt(from.header.squared_norm * longest) : raw;
  };
  const auto to_others = [&](const EncodedVector& from) {
    std::array<double, others.size()> raw;
    sq8.Estimate(from, others, raw.data());
    return distance(from, std::reduce(raw.begin(), raw.end()) / raw.size());
  };
  const double rise =
      LogRatio(distance(query, mean), distance(query, front.nearest.back().distance()), HUGE_VAL);
  return static_cast<float>(LogRatio(1, rise, kMaxLogFlatness) +
                            LogRatio(to_others(query), to_others(first), kMaxLogRemoteness));
}

}  // namespace svgdb
