// The paper's two searches, greedy and backtracking (beam search), on precomputed distances.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "lab/rules/exact_space.h"

namespace svgdb {

// In both searches, `distances` has the query's distance to every node. Not thread-safe.
class ExactSearch {
 public:
  struct Walk {
    NodeId nearest;
    // The nodes whose lists were read, in order. Valid until the next search.
    std::span<const NodeId> expanded;
    // The number of distinct nodes whose distances the search looked at.
    size_t computations;
  };

  // The lists may change between searches, but not their number.
  explicit ExactSearch(const Adjacency& lists) : lists_(lists), seen_by_(lists.size()) {}

  // Moves to the nearest neighbour for as long as that is strictly nearer.
  Walk Greedy(NodeId start, std::span<const double> distances);

  // Keeps the `window` nearest nodes seen, and expands the nearest unexpanded one until there is
  // none. With a window of 1 it takes Greedy()'s path.
  Walk Backtrack(NodeId start, std::span<const double> distances, size_t window);

 private:
  struct Entry {
    double distance;
    NodeId node;
    bool expanded;
  };

  void Begin(NodeId start);
  // Returns whether this search sees the node for the first time.
  bool See(NodeId node);

  const Adjacency& lists_;
  uint64_t search_ = 0;
  std::vector<uint64_t> seen_by_;
  size_t computations_ = 0;
  std::vector<NodeId> expanded_;
  std::vector<Entry> window_;
};

}  // namespace svgdb
