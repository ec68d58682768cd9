// Collects the exact top k of a search.
#pragma once

#include <vector>

#include "core/search/search_context.h"

namespace svgdb {

// Keeps the k nearest of the points that it is given, ties by id. A caller that skips only the
// nodes for which HasChance() is false gets the same result as one that adds them all.
class Ranker {
 public:
  explicit Ranker(SearchContext& context);

  // Whether a node with this SQ8 estimate could still be among the k nearest.
  bool HasChance(NodeId node, double estimate) const {
    return sq8_.LowerBound(query_, node, estimate) <= raw_limit_;
  }

  // No node with a larger exact raw distance can be among the k nearest.
  double raw_limit() const { return raw_limit_; }

  // The exact distance under the metric. A failure to read the vector goes to the context's status.
  double Distance(NodeId node, PointSlot slot);
  void Add(Hit hit);

  // Returns the hits, nearest first.
  std::vector<Hit> Finish() &&;

 private:
  auto Nearer() const {
    return [this](const Hit& a, const Hit& b) {
      return a.distance != b.distance ? a.distance < b.distance
                                      : points_.id(a.slot) < points_.id(b.slot);
    };
  }

  SearchContext& context_;
  const PointTable& points_;
  const VectorStore& vectors_;
  const Sq8Code& sq8_;
  const EncodedVector& query_;
  size_t k_;
  double max_distance_;
  double raw_limit_;
  std::vector<float> buffer_;
  std::vector<Hit> hits_;  // A max-heap.
};

}  // namespace svgdb
