#include "core/search/keyword_search.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "core/inverted/max_score.h"
#include "core/inverted/phrase.h"
#include "core/search/best_hits.h"

namespace svgdb {
namespace {

// Looking up one point of a scope in a segment takes about as long as scoring this many postings.
constexpr uint64_t kPostingsPerLookUp = 32;

std::vector<DocId> DocsOf(const SlotSet& slots, const Segment& segment) {
  std::vector<DocId> docs;
  for (const PointSlot slot : SlotsOf(slots)) {
    if (const std::optional<DocId> doc = segment.FindSlot(slot)) docs.push_back(*doc);
  }
  std::ranges::sort(docs);
  return docs;
}

}  // namespace

KeywordSearch::KeywordSearch(const PointTable& points, const ReadView& view, const TextIndex& index,
                             std::string_view text, const TextStatistics* statistics)
    : points_(points), view_(view), index_(index), clauses_(ParseKeywords(*index.analyzer, text)) {
  TextStatistics own;
  if (statistics == nullptr) statistics = &(own = index.StatisticsFor(clauses_));
  bm25_ = Bm25(statistics->documents, statistics->words);
  weights_.reserve(clauses_.size());
  for (const Clause& clause : clauses_) {
    double weight = 0;
    for (const TermKey key : clause.phrase) {
      const auto found = statistics->documents_with.find(key);
      weight += Bm25::Weight(statistics->documents,
                             found == statistics->documents_with.end() ? 0 : found->second);
    }
    weights_.push_back(clause.count * weight);
  }
}

SearchResult KeywordSearch::Run(const SlotSet& scope, size_t k, Cancelled cancelled) const {
  thread_local MaxScore max_score;
  SearchResult result;
  result.explanation.plan = Plan::kKeywords;
  const uint64_t count = &scope == &view_.live ? view_.count : scope.cardinality();
  const bool is_filtered = count < view_.count;
  BestHits best(points_, k, /*max_distance=*/0);
  std::vector<MaxScore::WeightedList> lists;
  for (const auto& live : index_.segments) {
    const Segment& segment = live->segment();
    PhraseLists phrases;
    uint64_t postings = 0;
    lists.clear();
    for (size_t i = 0; i < clauses_.size(); ++i) {
      const uint8_t* list = phrases.Find(segment, clauses_[i].phrase, cancelled);
      if (list == nullptr) continue;
      lists.push_back({list, weights_[i]});
      postings += SizeOfPostingList(list);
    }
    if (lists.empty()) continue;
    const auto offer = [&](DocId doc, float score) {
      const PointSlot slot = segment.slot(doc);
      if (live->IsLive(doc) && (!is_filtered || scope.contains(slot))) best.Offer({slot, -score});
      return best.threshold();
    };
    const MaxScore::Query query{segment, lists, bm25_, offer, cancelled};
    result.explanation.postings +=
        is_filtered && count * (kPostingsPerLookUp + lists.size()) < postings
            ? max_score.SearchAmong(query, best.threshold(), DocsOf(scope, segment))
            : max_score.Search(query, best.threshold());
  }
  // A huge query must not leave its buffers with the thread.
  if (clauses_.size() > 256) max_score = MaxScore();
  result.hits = std::move(best).Finish();
  return result;
}

GroupedResult KeywordSearch::RunGrouped(const SlotSet& scope, size_t k, const GroupBy& group_by,
                                        Cancelled cancelled) const {
  GroupedResult result;
  result.explanation.plan = Plan::kKeywords;
  const auto search = [&](const SlotSet& slots, size_t count) {
    SearchResult found = Run(slots, count, cancelled);
    result.explanation.postings += found.explanation.postings;
    return std::move(found.hits);
  };
  result.groups = FindGroups(points_, scope, k, group_by, search, cancelled);
  return result;
}

}  // namespace svgdb
