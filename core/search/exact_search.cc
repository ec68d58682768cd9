#include "core/search/exact_search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "core/search/best_hits.h"
#include "core/search/max_sim.h"
#include "core/search/sparse_search.h"

namespace svgdb {
namespace {

SearchResult SearchByKind(const Scope& scope, const VectorValue& query, SearchOptions options,
                          Cancelled cancelled) {
  if (scope.count == 0) return {};
  const FieldIndex& field = *scope.view.index;
  if (field.spec().kind == VectorKind::kSparse)
    return SearchSparse(scope, query, options, cancelled);
  if (field.spec().kind == VectorKind::kMulti)
    return SearchByMaxSim(scope, query, options, cancelled);
  options.exact = true;
  return Search(static_cast<const DenseField&>(field), scope, query.values, options, cancelled);
}

void AddWork(const SearchResult& found, SearchResult& whole) {
  whole.status.Update(found.status);
  whole.explanation.stats += found.explanation.stats;
  whole.explanation.postings += found.explanation.postings;
}

}  // namespace

GroupedResult SearchExactly(const Scope& scope, const VectorValue& query, SearchOptions options,
                            const std::optional<GroupBy>& group_by, Cancelled cancelled) {
  GroupedResult result;
  if (!group_by.has_value() || scope.count == 0) {
    result = {SearchByKind(scope, query, options, cancelled)};
  } else {
    const size_t groups = options.k;
    const auto search = [&](const SlotSet& slots, size_t k) {
      options.k = k;
      SearchResult found = SearchByKind(scope.NarrowedTo(slots), query, options, cancelled);
      AddWork(found, result);
      return std::move(found.hits);
    };
    result.groups =
        FindGroups(scope.view.index->points(), scope.slots, groups, *group_by, search, cancelled);
  }
  if (query.kind == VectorKind::kSparse) result.explanation.plan = Plan::kSparse;
  return result;
}

void Rescore(const FieldView& field, const VectorValue& query, size_t k, Cancelled cancelled,
             GroupedResult& candidates) {
  std::vector<std::vector<Hit>*> lists = {&candidates.hits};
  for (Group& group : candidates.groups) lists.push_back(&group.hits);
  SlotSet slots;
  for (const std::vector<Hit>* hits : lists) {
    for (const Hit& hit : *hits) slots.add(hit.slot);
  }
  const Scope scope = Scope::Of(field).NarrowedTo(slots);
  candidates.explanation.reranked = scope.count;
  if (scope.count == 0) return;
  // A sparse search leaves out the points whose score is 0 for lack of a shared index. Any other
  // search leaves out only those that are not needed.
  const bool is_sparse = query.kind == VectorKind::kSparse;
  const size_t needed = is_sparse || !candidates.groups.empty() ? scope.count : k;
  const SearchResult found = SearchByKind(scope, query, {.k = needed}, cancelled);
  AddWork(found, candidates);

  absl::flat_hash_map<PointSlot, double> distances(scope.count);
  for (const Hit& hit : found.hits) distances[hit.slot] = hit.distance;
  const PointTable& points = field.index->points();
  for (std::vector<Hit>* hits : lists) {
    for (Hit& hit : *hits)
      hit.distance = distances.try_emplace(hit.slot, is_sparse ? 0 : HUGE_VAL).first->second;
    std::ranges::sort(*hits, RanksBefore{&points});
  }
  SortGroups(points, candidates.groups);
  if (candidates.hits.size() > k) candidates.hits.resize(k);
  if (candidates.groups.size() > k) candidates.groups.resize(k);
}

}  // namespace svgdb
