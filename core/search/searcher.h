// Plans and runs one query.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "core/graph/walker.h"
#include "core/points/point_index.h"
#include "core/search/ranker.h"

namespace svgdb {

inline constexpr size_t kMaxWindow = 65'536;
// Up to this many points are scanned whatever the window: it is fast enough, and exact.
inline constexpr uint64_t kAlwaysScan = 1000;

struct SearchOptions {
  size_t k = 10;
  // 0 chooses DefaultWindow(). A window below k is raised to k.
  size_t window = 0;
  bool exact = false;
  double max_distance = std::numeric_limits<double>::infinity();
  // See WalkOptions. Its points must be out of scope.
  NodeId avoid = kNoNode;
};

// A window that is wide enough for most data.
size_t DefaultWindow(size_t k, Metric metric, uint64_t points);

enum class Plan : uint8_t { kScan, kWalk, kFilteredWalk, kWalkThenScan };

struct Explanation {
  Plan plan = Plan::kScan;
  uint64_t matches = 0;
  size_t window = 0;
  QueryStats stats;
};

// The points that a search may return: all of a snapshot, or a part.
struct Scope {
  static Scope Of(const ReadView& view) { return {view, view.live, view.count}; }
  Scope NarrowedTo(const SlotSet& part) const { return {view, part, part.cardinality()}; }

  const ReadView& view;
  const SlotSet& slots;
  uint64_t count;
};

struct SearchResult {
  std::vector<Hit> hits;
  Explanation explanation;
  // Fails only if a vector on disk cannot be read.
  absl::Status status;
};

// Whether Search() would scan without trying a walk.
bool Scans(const PointIndex& index, const Scope& scope, const SearchOptions& options);

// Returns the nearest min(k, scope.count) points within `max_distance`, ties by id.
//
// It scans the scope where that is cheaper than walking the graph, and also after a walk
// that came up short or outgrew the cost of a scan, so no filter or delete can make an
// answer short. The caller holds index.Read(), and has validated the query.
SearchResult Search(const PointIndex& index, const Scope& scope, std::span<const float> query,
                    const SearchOptions& options, Cancelled cancelled);

}  // namespace svgdb
