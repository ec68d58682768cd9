// Chooses between a graph search and a scan, and sizes the graph search.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/search/search_context.h"

namespace svgdb {

// A scope of up to this many points is scanned whatever the window: that is fast enough, and exact.
inline constexpr uint64_t kAlwaysScan = 1000;

// A window that is wide enough for most data.
size_t DefaultWindow(size_t k, Metric metric, uint64_t points);

// A cost model for one query.
class Planner {
 public:
  Planner(Metric metric, const Scope& scope, const SearchOptions& options);

  // Whether a graph search is allowed, and expected to cost less than a scan of the scope.
  bool PrefersGraph() const;
  // Whether the graph search can ignore the scope until it has ended.
  bool PrefersUnfiltered() const;

  size_t window() const { return window_; }
  // The window of a filtered search, which expands all of it. It is about as much as an unfiltered
  // search expands of window().
  size_t FilteredWindow() const;
  // The number of matching nodes that a filtered search keeps.
  size_t WantedMatches() const;
  double ExpectedHops() const;
  // The number of distances after which a graph search has cost as much as a scan.
  double DistanceBudget() const;

 private:
  bool inner_product_;
  bool exact_;
  size_t k_;
  size_t window_;
  uint64_t matches_;
  double selectivity_;
};

}  // namespace svgdb
