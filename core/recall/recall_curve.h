// What one measurement says about one query.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "core/search/search_context.h"

namespace svgdb {

// Windows are counted in steps from k, so that nearby values of k can share their measurements.
// Two steps double the window.
inline size_t WindowAt(size_t k, double step) {
  const double window = std::max(k, kSurveyWindow) * std::exp2(step / 2);
  return std::min<double>(std::ceil(window - 1e-6), kMaxWindow);
}

// The margin of an approximate scan is counted in steps too.
inline double MarginAt(double step) { return (1 + step) / 2; }
inline constexpr size_t kScanSteps = 10;

// The margin that leaves a true neighbour this chance to be missed, even at the k-th distance.
inline double MarginForMisses(double chance) {
  double margin = MarginAt(0);
  while (margin < MarginAt(kScanSteps - 1) && std::erfc(margin / std::sqrt(2.0)) / 2 > chance)
    margin += 0.0625;
  return margin;
}

// The step for a scan that no measurement speaks for.
inline size_t SafeScanStep(double target) {
  return static_cast<size_t>(std::ceil(2 * MarginForMisses((1 - target) / 10) - 1));
}

// Beyond this target, only measurements can allow an approximate scan.
inline double SafeMargin(double target) {
  return target > 0.999 ? 0 : MarginAt(SafeScanStep(target));
}

// A query's recall and cost at each step, up to where it missed nothing or cost as much as a scan.
struct RecallCurve {
  struct Point {
    float recall;
    float cost;
  };

  // The cost of the cheapest kind of scan that surely misses nothing.
  float FullScanCost() const {
    return !scans.empty() && scans.back().recall == 1 ? std::min(scans.back().cost, scan_cost)
                                                      : scan_cost;
  }

  std::vector<Point> steps;
  // The same for approximate scans. It is empty if the query could not have one.
  std::vector<Point> scans{};
  float hardness = 0;
  // The cost of the exact search, and the number of points that it covered.
  float scan_cost = 0;
  float matches = 0;
  // Set for a search whose range held no point. It had nothing to miss, and the recall is that of
  // the smallest range that holds one.
  bool is_stand_in = false;
};

}  // namespace svgdb
