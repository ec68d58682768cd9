#include "core/search/keyword_search.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "core/inverted/max_score.h"
#include "core/inverted/phrase.h"

namespace svgdb {
namespace {

// Looking up one point of a scope in a segment takes about as long as scoring this many postings.
constexpr uint64_t kPostingsPerLookUp = 32;

// Keeps the k best hits.
class BestHits {
 public:
  BestHits(const PointTable& points, size_t k) : is_better_{&points}, k_(k) {}

  // A hit with a lower score cannot be among the best.
  float threshold() const { return heap_.size() < k_ ? 0 : -heap_.front().distance; }

  void Offer(const Hit& hit) {
    if (heap_.size() == k_) {
      if (!is_better_(hit, heap_.front())) return;
      std::ranges::pop_heap(heap_, is_better_);
      heap_.pop_back();
    }
    heap_.push_back(hit);
    std::ranges::push_heap(heap_, is_better_);
  }

  std::vector<Hit> Finish() && {
    std::ranges::sort(heap_, is_better_);
    return std::move(heap_);
  }

 private:
  struct IsBetter {
    bool operator()(const Hit& a, const Hit& b) const {
      return a.distance != b.distance ? a.distance < b.distance
                                      : points->id(a.slot) < points->id(b.slot);
    }
    const PointTable* points;
  };

  IsBetter is_better_;
  size_t k_;
  std::vector<Hit> heap_;  // The worst hit is at the front.
};

std::vector<DocId> DocsOf(const Scope& scope, const Segment& segment) {
  std::vector<DocId> docs;
  for (const PointSlot slot : SlotsOf(scope.slots)) {
    if (const std::optional<DocId> doc = segment.FindSlot(slot)) docs.push_back(*doc);
  }
  std::ranges::sort(docs);
  return docs;
}

}  // namespace

KeywordSearch::KeywordSearch(const PointTable& points, const TextIndex& index,
                             std::string_view text, const TextStatistics* statistics)
    : points_(points), index_(index), clauses_(ParseKeywords(*index.analyzer, text)) {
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

SearchResult KeywordSearch::Run(const Scope& scope, size_t k, Cancelled cancelled) const {
  thread_local MaxScore max_score;
  SearchResult result;
  result.explanation.plan = Plan::kKeywords;
  const bool is_filtered = scope.count < scope.view.count;
  BestHits best(points_, k);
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
      if (live->IsLive(doc) && (!is_filtered || scope.slots.contains(slot)))
        best.Offer({slot, -score});
      return best.threshold();
    };
    const MaxScore::Query query{segment, lists, bm25_, offer, cancelled};
    result.explanation.postings +=
        is_filtered && scope.count * (kPostingsPerLookUp + lists.size()) < postings
            ? max_score.SearchAmong(query, best.threshold(), DocsOf(scope, segment))
            : max_score.Search(query, best.threshold());
  }
  // A huge query must not leave its buffers with the thread.
  if (clauses_.size() > 256) max_score = MaxScore();
  result.hits = std::move(best).Finish();
  return result;
}

GroupedResult KeywordSearch::RunGrouped(const Scope& scope, size_t k, const GroupBy& group_by,
                                        Cancelled cancelled) const {
  GroupedResult result;
  result.explanation.plan = Plan::kKeywords;
  const auto search = [&](const SlotSet& slots, size_t count) {
    SearchResult found = Run(scope.NarrowedTo(slots), count, cancelled);
    result.explanation.postings += found.explanation.postings;
    return std::move(found.hits);
  };
  result.groups = FindGroups(points_, scope, k, group_by, search, cancelled);
  return result;
}

}  // namespace svgdb
