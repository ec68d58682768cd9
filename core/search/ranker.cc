#include "core/search/ranker.h"

#include <algorithm>
#include <cmath>

namespace svgdb {

Ranker::Ranker(const PointIndex& index, const ReadView& view, const Probe& probe, size_t k,
               double max_distance, QueryStats& stats, absl::Status& status)
    : index_(index),
      view_(view),
      points_(index.points()),
      vectors_(index.graph().vectors()),
      probe_(probe),
      k_(k),
      max_distance_(max_distance),
      score_limit_(vectors_.DistanceToScore(max_distance)),
      stats_(stats),
      status_(status) {
  hits_.reserve(std::min<size_t>(k, 128));
}

// Ties are judged on the float32 that the caller will see.
double Ranker::Distance(NodeId node, PointSlot slot) {
  ++stats_.distance_computations;
  double score = 0;
  if (!vectors_.on_disk()) {
    score = vectors_.ExactScore(probe_, node);
  } else if (const auto vector = index_.VectorOf(view_, slot, buffer_); vector.ok()) {
    score = vectors_.ExactScore(probe_, node, vector->data());
  } else {
    status_.Update(vector.status());
  }
  const double distance = vectors_.ScoreToDistance(score);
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
  if (hits_.size() == k_) score_limit_ = vectors_.DistanceToScore(hits_.front().distance);
}

std::vector<Hit> Ranker::Finish() && {
  std::ranges::sort_heap(hits_, Nearer());
  return std::move(hits_);
}

}  // namespace svgdb
