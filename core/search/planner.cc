#include "core/search/planner.h"

#include <algorithm>
#include <cmath>

namespace svgdb {
namespace {

// A graph search scores about this many nodes for each that it expands.
constexpr double kNodesPerHop = 12;
// A graph search pays about this many times as much for a node as a scan does.
constexpr double kGraphCostPerNode = 2;
// The default window starts to grow at this many points.
constexpr double kDefaultWindowPoints = 125'000;

}  // namespace

// The window that a recall needs grows about as the cube root of the collection.
size_t DefaultWindow(size_t k, Metric metric, uint64_t points) {
  const double growth = std::cbrt(std::max(1.0, points / kDefaultWindowPoints));
  return std::lround(((metric == Metric::kDot || IsManhattan(metric) ? 200 : 140) + 2 * k) *
                     growth);
}

Planner::Planner(Metric metric, const Scope& scope, const SearchOptions& options)
    : inner_product_(metric == Metric::kDot),
      skips_graph_(options.exact || options.skips_graph),
      is_steered_(options.steering != nullptr),
      k_(options.k),
      window_(std::max(
          k_, options.window > 0 ? options.window : DefaultWindow(k_, metric, scope.view.count))),
      matches_(scope.count),
      selectivity_(static_cast<double>(scope.count) / std::max<uint64_t>(1, scope.view.count)) {}

bool Planner::PrefersGraph() const {
  return !skips_graph_ && matches_ > kAlwaysScan &&
         (is_steered_ || ExpectedHops() * kNodesPerHop * kGraphCostPerNode < matches_);
}

bool Planner::PrefersUnfiltered() const {
  return IsBroad(selectivity_) && window_ <= kMaxUnfilteredWindow;
}

bool Planner::MayBridge() const {
  return selectivity_ > 0.03 && selectivity_ < 0.14 && window_ <= kMaxUnfilteredWindow;
}

size_t Planner::FilteredWindow() const {
  const bool is_too_wide = IsBroad(selectivity_) && !PrefersUnfiltered();
  return inner_product_ || is_too_wide ? window_ : k_ + (window_ - k_ + 1) / 2;
}

// Under a narrow filter the search passes so many other nodes on its way that it needs few more
// than k matches.
size_t Planner::WantedMatches() const {
  return std::max<size_t>(8, k_ + std::ceil((FilteredWindow() - k_) * std::sqrt(selectivity_) / 2));
}

double Planner::ExpectedHops() const {
  return std::max<double>(FilteredWindow(), WantedMatches() / selectivity_);
}

double Planner::DistanceBudget() const { return matches_ / kGraphCostPerNode; }

}  // namespace svgdb
