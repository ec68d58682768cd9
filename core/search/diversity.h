// Picks hits that differ from one another, by maximal marginal relevance (Carbonell and Goldstein,
// 1998).
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/base/cancelled.h"
#include "core/distance/metric.h"

namespace svgdb {

struct DiversityCandidate {
  // From the query. A candidate without a vector is taken to be unlike all others.
  float distance;
  std::span<const float> vector;
};

struct DiversitySpec {
  // From 0 to 1.
  double diversity;
  size_t k;
  Metric metric;
  // Whether the distances from the query are negated scores, and not in the units of the metric.
  // They are then scaled to spread as widely as the distances from the first candidate do.
  bool is_scored = false;
};

// The candidates must be nearest first. Returns the positions of the picks in the order that they
// were made, which starts with 0. The result means nothing if `cancelled` returned true.
std::vector<size_t> PickDiverse(std::span<const DiversityCandidate> candidates,
                                const DiversitySpec& spec, Cancelled cancelled = NeverCancelled);

}  // namespace svgdb
