// Approximate search, by a pass over the learned code of every point in scope.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/search/search_context.h"

namespace svgdb {

// A scan narrows the nodes down in three stages: by their signs, by their rows, and by their
// float32 vectors. A node passes a stage if it could be among the nearest k with the benefit of
// `margin` standard deviations of that stage's error.
struct ApproximateScan {
  // Its query must be prepared for the view's learned code.
  SearchContext* context;
  double margin;
  // Stays empty if the code is so coarse that an exact scan costs less, or after a cancellation.
  std::optional<std::vector<Hit>> hits{};
};

// Runs scans of one scope together, so that each part of the code is read from memory only once.
void RunScans(std::span<ApproximateScan> scans);

}  // namespace svgdb
