// Turns estimates into an exact top k.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "core/graph/walker.h"
#include "core/points/point_index.h"

namespace svgdb {

struct Hit {
  PointSlot slot;
  // A float32 value, unless it is too small for one.
  double distance;
};

// Keeps the k nearest points, ties by id. It reads a float32 vector only when the
// error bound of its code leaves it a chance, so the result is that of reading them all.
class Ranker {
 public:
  // A failure to read a vector goes to `status`.
  Ranker(const PointIndex& index, const ReadView& view, const Probe& probe, size_t k,
         double max_distance, QueryStats& stats, absl::Status& status);

  // Whether a node with this estimate could still enter.
  bool HasChance(NodeId node, double estimate) const {
    return vectors_.LowestScore(probe_, node, estimate) <= score_limit_;
  }

  // No node with a higher exact score can enter.
  double score_limit() const { return score_limit_; }

  double Distance(NodeId node, PointSlot slot);
  void Add(Hit hit);

  // Nearest first.
  std::vector<Hit> Finish() &&;

 private:
  auto Nearer() const {
    return [this](const Hit& a, const Hit& b) {
      return a.distance != b.distance ? a.distance < b.distance
                                      : points_.id(a.slot) < points_.id(b.slot);
    };
  }

  const PointIndex& index_;
  const ReadView& view_;
  const PointTable& points_;
  const VectorStore& vectors_;
  const Probe& probe_;
  size_t k_;
  double max_distance_;
  double score_limit_;
  QueryStats& stats_;
  absl::Status& status_;
  std::vector<float> buffer_;
  std::vector<Hit> hits_;  // A max-heap.
};

}  // namespace svgdb
