#include "core/search/ranker.h"

#include <algorithm>
#include <cmath>

namespace svgdb {

Ranker::Ranker(SearchContext& context)
    : context_(context),
      points_(context.field.points()),
      vectors_(context.field.vectors()),
      sq8_(vectors_.sq8()),
      query_(context.query),
      k_(context.options.k),
      max_distance_(context.options.max_distance),
      raw_limit_(vectors_.ToRawDistance(max_distance_)) {
  hits_.reserve(std::min<size_t>(k_, 128));
}

// The distance is rounded here, so that ties are judged on the float32 that the caller will see.
double Ranker::Distance(NodeId node, PointSlot slot) {
  ++context_.explanation.stats.distance_computations;
  ++context_.work.exact_distances;
  double raw = 0;
  if (!vectors_.on_disk()) {
    raw = sq8_.ExactDistance(query_, node);
  } else if (const auto vector = context_.field.VectorOf(context_.scope.view, slot, buffer_);
             vector.ok()) {
    raw = sq8_.ExactDistance(query_, node, vector->data());
  } else {
    context_.status.Update(vector.status());
  }
  const double distance = vectors_.ToMetricDistance(raw);
  const auto rounded = static_cast<float>(distance);
  return std::isnormal(rounded) ? rounded : distance;
}

void Ranker::Add(Hit hit) {
  if (hit.distance > max_distance_) return;
  if (hits_.size() == k_) {
    if (!Nearer()(hit, hits_.front())) return;
    std::ranges::pop_heap(hits_, Nearer());
    hits_.pop_back();
  }
  hits_.push_back(hit);
  std::ranges::push_heap(hits_, Nearer());
  if (hits_.size() == k_) raw_limit_ = vectors_.ToRawDistance(hits_.front().distance);
}

std::vector<Hit> Ranker::Finish() && {
  std::ranges::sort_heap(hits_, Nearer());
  return std::move(hits_);
}

}  // namespace svgdb
