// Collects the exact top k of a search.
#pragma once

#include <utility>
#include <vector>

#include "core/search/best_hits.h"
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
  void Add(Hit hit) {
    if (best_.Offer(hit)) raw_limit_ = vectors_.ToRawDistance(best_.limit());
  }

  // Returns the hits, nearest first.
  std::vector<Hit> Finish() && { return std::move(best_).Finish(); }

 private:
  SearchContext& context_;
  const VectorStore& vectors_;
  const Sq8Code& sq8_;
  const EncodedVector& query_;
  BestHits best_;
  double raw_limit_;
  VectorBuffer buffer_;
};

}  // namespace svgdb
