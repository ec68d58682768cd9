// Chooses between a graph search and a scan, and sizes the graph search.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "core/search/search_context.h"

namespace svgdb {

// A scope of up to this many points is scanned whatever the window: that is fast enough, and exact.
inline constexpr uint64_t kAlwaysScan = 1000;

// A window that is wide enough for most data.
size_t DefaultWindow(size_t k, Metric metric, uint64_t points);

// Sizes the graph search of one query.
class Planner {
 public:
  Planner(Metric metric, const Scope& scope, const SearchOptions& options);

  // Whether a graph search is allowed, and either steered or expected to cost less than a scan.
  bool PrefersGraph() const;
  // Whether the graph search can ignore the scope until it has ended.
  bool PrefersUnfiltered() const;

  // Whether the search should pass through nodes out of scope without scoring them, if the points
  // in scope are spread evenly. With fewer in scope it finds too few that way, and with more too
  // many.
  bool MayBridge() const;
  // The window of such a search, at which it finds about as much as a filtered one.
  size_t BridgingWindow() const { return k_ + (window_ - k_ + 3) / 4; }

  // Whether nearly all points are in scope.
  static bool IsBroad(double selectivity) { return selectivity > 0.99; }

  double selectivity() const { return selectivity_; }
  size_t window() const { return window_; }
  // A window below k is raised to k.
  void set_window(size_t window) { window_ = std::max(k_, window); }
  // The window of a filtered search, which expands all of it. It is about as much as an unfiltered
  // search expands of window(), and all of it where the window alone rules that search out.
  size_t FilteredWindow() const;
  // The number of matching nodes that a filtered search keeps.
  size_t WantedMatches() const;
  // The number of distances up to which PrefersGraph() takes a graph search to be the cheaper plan.
  double DistanceBudget() const;

 private:
  double ExpectedHops() const;

  bool inner_product_;
  bool skips_graph_;
  bool is_steered_;
  size_t k_;
  size_t window_;
  uint64_t matches_;
  double selectivity_;
};

}  // namespace svgdb
