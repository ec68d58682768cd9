// What a collection's searches have done.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "core/base/histogram.h"
#include "core/search/searcher.h"

namespace svgdb {

// Thread-safe.
struct SearchStats {
  // Counts a query that is not hybrid, or a part of one that is.
  void Add(const Explanation& explanation) {
    ++queries_by_plan[static_cast<size_t>(explanation.plan)];
    if (explanation.plan == Plan::kKeywords || explanation.plan == Plan::kSparse)
      return postings.Add(explanation.postings);
    hops.Add(explanation.stats.hops);
    distance_computations.Add(explanation.stats.distance_computations);
  }

  // Moves the counts of `other` into these.
  void Drain(SearchStats& other) {
    hops.Drain(other.hops);
    distance_computations.Drain(other.distance_computations);
    postings.Drain(other.postings);
    for (size_t plan = 0; plan < kPlans; ++plan)
      DrainCounter(other.queries_by_plan[plan], queries_by_plan[plan]);
    DrainCounter(other.reranked_points, reranked_points);
  }

  Log2Histogram hops;
  Log2Histogram distance_computations;
  Log2Histogram postings;
  std::array<std::atomic<uint64_t>, kPlans> queries_by_plan{};
  std::atomic<uint64_t> reranked_points = 0;
};

}  // namespace svgdb
