// Ranks the points of a scope by BM25.
#pragma once

#include <string_view>
#include <vector>

#include "core/points/point_table.h"
#include "core/search/grouping.h"
#include "core/text/text_index.h"

namespace svgdb {

// One query on one text field. The answer is exact. A hit's distance is its negated score, so hits
// are ordered like those of any other search.
class KeywordSearch {
 public:
  // The scores rest on the `statistics`, or on those of the index if that is null. The caller holds
  // a guard from PointIndex::Read(), and the index and the scopes are from `view`.
  KeywordSearch(const PointTable& points, const ReadView& view, const TextIndex& index,
                std::string_view text, const TextStatistics* statistics = nullptr);

  // Returns the k best points that have any word or phrase of the query, ties by id.
  SearchResult Run(const SlotSet& scope, size_t k, Cancelled cancelled) const;
  // Returns the k best groups of such points.
  GroupedResult RunGrouped(const SlotSet& scope, size_t k, const GroupBy& group_by,
                           Cancelled cancelled) const;

 private:
  const PointTable& points_;
  const ReadView& view_;
  const TextIndex& index_;
  std::vector<Clause> clauses_;
  // The weight of each clause. That of a phrase is the sum of its terms' weights.
  std::vector<float> weights_;
  Bm25 bm25_{0, 0};
};

}  // namespace svgdb
