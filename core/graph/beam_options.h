// What a caller tells a graph search, and what the search counts.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/candidate.h"

namespace svgdb {

// The window of the first hops, which a search of any window has to do.
inline constexpr size_t kSurveyWindow = 10;

// An insertion into the sorted list of an unfiltered search costs O(window). A wider search must
// run as a filtered one.
inline constexpr size_t kMaxUnfilteredWindow = 2048;

struct QueryStats {
  QueryStats& operator+=(const QueryStats& other) {
    hops += other.hops;
    bridges += other.bridges;
    distance_computations += other.distance_computations;
    return *this;
  }

  uint64_t hops = 0;
  // The nodes that were passed without being scored.
  uint64_t bridges = 0;
  uint64_t distance_computations = 0;
};

struct BeamOptions {
  // The search ends when the `window` best nodes that it has seen are all expanded.
  size_t window;
  int level = 0;
  // The number of results wanted, or 0. Given this, an unfiltered search always expands the first k
  // candidates and a sixth of the rest of its window, and the others only if they are not much
  // farther than the k-th. Easy queries then cost less than hard ones.
  size_t k = 0;
  // A node that the search treats as absent. It must be in the base layer only, and not its root.
  NodeId avoid = kNoNode;
  // Whether the search goes on from the Survey() that was the object's last call. That must have
  // had the same query, and the window must be at least kSurveyWindow.
  bool resumes = false;
  // The number of leading results whose float32 vectors the caller will read. The search starts to
  // load those as they settle.
  size_t reranked = 0;
};

}  // namespace svgdb
