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
  const double window = std::max(k, BeamSearch::kSurveyWindow) * std::exp2(step / 2);
  return std::min<double>(std::ceil(window - 1e-6), kMaxWindow);
}

// A query's recall and cost at each step, up to where it missed nothing or cost as much as a scan.
struct RecallCurve {
  struct Point {
    float recall;
    float cost;
  };

  std::vector<Point> steps;
  float hardness = 0;
  // The cost of the exact search, and the number of points that it covered.
  float scan_cost = 0;
  float matches = 0;
  // Set for a search whose range held no point. It had nothing to miss, and the recall is that of
  // the smallest range that holds one.
  bool is_stand_in = false;
};

}  // namespace svgdb
