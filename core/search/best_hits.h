// Collects the best hits of a search.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "core/points/point_table.h"
#include "core/search/search_context.h"

namespace svgdb {

// Orders hits by distance, ties by id.
struct RanksBefore {
  bool operator()(const Hit& a, const Hit& b) const {
    return a.distance != b.distance ? a.distance < b.distance
                                    : points->id(a.slot) < points->id(b.slot);
  }

  const PointTable* points;
};

// Keeps the k best of the hits within `max_distance`.
class BestHits {
 public:
  BestHits(const PointTable& points, size_t k, double max_distance)
      : order_{&points}, k_(k), limit_(max_distance) {
    heap_.reserve(std::min<size_t>(k, 128));
  }

  // A hit with a larger distance cannot be among the best.
  double limit() const { return limit_; }
  // Where distances are negated scores, a hit with a lower score than this cannot be.
  float threshold() const { return static_cast<float>(-limit_); }

  // Returns whether the hit has set a new limit.
  bool Offer(const Hit& hit) {
    if (hit.distance > limit_) return false;
    if (heap_.size() == k_) {
      if (!order_(hit, heap_.front())) return false;
      std::ranges::pop_heap(heap_, order_);
      heap_.pop_back();
    }
    order_.points->Prefetch(hit.slot);  // The reply will need its id.
    heap_.push_back(hit);
    std::ranges::push_heap(heap_, order_);
    if (heap_.size() < k_) return false;
    limit_ = heap_.front().distance;
    return true;
  }

  // Returns the hits, best first.
  std::vector<Hit> Finish() && {
    std::ranges::sort(heap_, order_);
    return std::move(heap_);
  }

 private:
  RanksBefore order_;
  size_t k_;
  double limit_;
  std::vector<Hit> heap_;  // The worst hit is at the front.
};

}  // namespace svgdb
