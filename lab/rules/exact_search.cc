#include "lab/rules/exact_search.h"

#include <algorithm>

namespace svgdb {

ExactSearch::Walk ExactSearch::Greedy(NodeId start, std::span<const double> distances) {
  Begin(start);
  NodeId nearest = start;
  do {
    expanded_.push_back(nearest);
    for (const NodeId neighbor : lists_[expanded_.back()]) {
      if (See(neighbor) && distances[neighbor] < distances[nearest]) nearest = neighbor;
    }
  } while (nearest != expanded_.back());
  return {nearest, expanded_, computations_};
}

ExactSearch::Walk ExactSearch::Backtrack(NodeId start, std::span<const double> distances,
                                         size_t window) {
  Begin(start);
  window_.assign(1, {distances[start], start, false});
  for (auto next = window_.begin(); next != window_.end();
       next = std::ranges::find(window_, false, &Entry::expanded)) {
    next->expanded = true;
    expanded_.push_back(next->node);
    for (const NodeId neighbor : lists_[expanded_.back()]) {
      if (!See(neighbor)) continue;
      const double distance = distances[neighbor];
      if (window_.size() == window) {
        if (distance >= window_.back().distance) continue;
        window_.pop_back();
      }
      window_.insert(std::ranges::upper_bound(window_, distance, {}, &Entry::distance),
                     {distance, neighbor, false});
    }
  }
  return {window_.front().node, expanded_, computations_};
}

void ExactSearch::Begin(NodeId start) {
  ++search_;
  computations_ = 0;
  expanded_.clear();
  See(start);
}

bool ExactSearch::See(NodeId node) {
  const bool is_new = seen_by_[node] != search_;
  seen_by_[node] = search_;
  computations_ += is_new ? 1 : 0;
  return is_new;
}

}  // namespace svgdb
