#include "core/search/grouping.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "core/search/best_hits.h"

namespace svgdb {
namespace {

// The distinct scalars that a point has in the payload field.
std::map<Term, Json> KeysOf(const std::string& payload, const std::string& field) {
  std::map<Term, Json> keys;
  ForEachField(DecodePayload(payload), [&](const std::string& path, const Json& value) {
    if (path == field && value.is_primitive()) keys.emplace(TermOf(value), value);
  });
  return keys;
}

}  // namespace

void SortGroups(const PointTable& points, std::vector<Group>& groups) {
  std::ranges::stable_sort(groups, RanksBefore{&points},
                           [](const Group& group) -> const Hit& { return group.hits.front(); });
}

std::vector<Group> FindGroups(const PointTable& points, const SlotSet& scope, size_t k,
                              const GroupBy& group_by, SearchAmong search, Cancelled cancelled) {
  std::vector<Group> groups;
  const auto members = [&](std::vector<Term> keys, const SlotSet& among) {
    return points.Evaluate(Filter::OneOf(group_by.field, std::move(keys)), among, cancelled);
  };

  // Finds groups in order of their nearest points, in ever larger searches of the points
  // not yet seen, so that a large group cannot hide the others.
  std::vector<Term> terms;
  absl::flat_hash_set<Term> known;
  SlotSet unseen = points.Evaluate(Filter::Exists(group_by.field), scope, cancelled);
  for (size_t batch = 2 * k; !cancelled(); batch *= 2) {
    const std::vector<Hit> hits = search(unseen, batch);
    for (size_t i = 0; i < hits.size() && terms.size() < k; ++i) {
      if (i % 1024 == 1023 && cancelled()) break;
      unseen.remove(hits[i].slot);
      for (const auto& [term, value] : KeysOf(points.payload(hits[i].slot), group_by.field)) {
        if (terms.size() == k || !known.insert(term).second) continue;
        terms.push_back(term);
        groups.push_back({EncodePayload({{"key", value}}), {hits[i]}});
      }
    }
    if (hits.size() < batch || terms.size() == k) break;
    // If no point is in two groups, the other members of the known groups cannot reveal a new one.
    if (points.payload_index().IsSingleValued(group_by.field)) unseen -= members(terms, unseen);
  }

  // A search within each group fills the group, and finds members that a graph search missed above.
  for (size_t i = 0; i < terms.size() && group_by.size > 1 && !cancelled(); ++i) {
    std::vector<Hit> hits = search(members({terms[i]}, scope), group_by.size);
    if (!hits.empty()) groups[i].hits = std::move(hits);
  }
  SortGroups(points, groups);
  return groups;
}

GroupedResult SearchGroups(const DenseField& field, const Scope& scope,
                           std::span<const float> query, const SearchOptions& options,
                           const GroupBy& group_by, Cancelled cancelled) {
  GroupedResult result;
  bool first_search = true;
  SearchOptions step = options;
  const auto search = [&](const SlotSet& slots, size_t k) {
    step.k = k;
    SearchResult found = Search(field, scope.NarrowedTo(slots), query, step, cancelled);
    result.status.Update(found.status);
    if (std::exchange(first_search, false)) {
      result.explanation = found.explanation;
    } else {
      result.explanation.stats += found.explanation.stats;
      result.explanation.cost += found.explanation.cost;
      if (result.explanation.is_exact() && !found.explanation.is_exact())
        result.explanation.plan = found.explanation.plan;
    }
    if (std::exchange(step.steering, nullptr) != nullptr) {
      step.exact = found.explanation.is_exact();
      step.window = found.explanation.window;
      step.skips_graph = found.explanation.plan == Plan::kApproximateScan;
      if (step.skips_graph) step.scan_margin = found.explanation.scan_margin;
    }
    return std::move(found.hits);
  };
  result.groups = FindGroups(field.points(), scope.slots, options.k, group_by, search, cancelled);
  return result;
}

GroupedResult SearchPointsOrGroups(const DenseField& field, const Scope& scope,
                                   std::span<const float> query, const SearchOptions& options,
                                   const std::optional<GroupBy>& group_by, Cancelled cancelled) {
  if (group_by.has_value()) return SearchGroups(field, scope, query, options, *group_by, cancelled);
  return {Search(field, scope, query, options, cancelled)};
}

}  // namespace svgdb
