#include "server/cluster/coordinator/merge.h"

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "core/points/point_id.h"
#include "server/api/messages/decode.h"

namespace svgdb::cluster {
namespace {

using Hits = google::protobuf::RepeatedPtrField<v1::Hit>;

bool IsBefore(const v1::PointId& a, const v1::PointId& b) {
  if (a.has_text() != b.has_text()) return b.has_text();
  return a.has_text() ? a.text() < b.text() : a.number() < b.number();
}

bool IsNearer(const v1::Hit* a, const v1::Hit* b) {
  return a->distance() != b->distance() ? a->distance() < b->distance()
                                        : IsBefore(a->id(), b->id());
}

// Both are sorted.
void AddHits(Hits& more, size_t most, Hits& hits) {
  const int before = hits.size();
  for (v1::Hit& hit : more) *hits.Add() = std::move(hit);
  std::inplace_merge(hits.pointer_begin(), hits.pointer_begin() + before, hits.pointer_end(),
                     IsNearer);
  while (std::cmp_greater(hits.size(), most)) hits.RemoveLast();
}

Term KeyOf(const v1::Group& group) { return DecodeTerm(group.key()).value_or(""); }

void AddEffort(const v1::SearchResult& part, v1::SearchResult& result) {
  if (!part.has_explanation()) return;
  v1::Explanation& sum = *result.mutable_explanation();
  sum.set_hops(sum.hops() + part.explanation().hops());
  sum.set_distance_computations(sum.distance_computations() +
                                part.explanation().distance_computations());
}

// The plan is exact only if every shard's is.
void AddExplanation(const v1::SearchResult& part, v1::SearchResult& result) {
  if (!part.has_explanation()) return;
  AddEffort(part, result);
  v1::Explanation& sum = *result.mutable_explanation();
  const v1::Explanation& own = part.explanation();
  sum.set_matches(sum.matches() + own.matches());
  sum.set_window(std::max(sum.window(), own.window()));
  const bool is_walk = sum.plan() == v1::PLAN_WALK || sum.plan() == v1::PLAN_FILTERED_WALK;
  if (sum.plan() == v1::PLAN_UNSPECIFIED || (!is_walk && own.plan() != v1::PLAN_SCAN))
    sum.set_plan(own.plan());
}

}  // namespace

void SortGroups(v1::SearchResult& result) {
  auto& groups = *result.mutable_groups();
  std::stable_sort(
      groups.pointer_begin(), groups.pointer_end(),
      [](const v1::Group* a, const v1::Group* b) { return IsNearer(&a->hits(0), &b->hits(0)); });
}

// Nothing past the end of a shard's page may be taken while that shard has more.
void MergePages(std::span<v1::ScrollResponse> parts, size_t max_points, size_t max_bytes,
                v1::ScrollResponse& page) {
  std::vector<v1::Point*> points;
  const v1::PointId* bound = nullptr;
  for (v1::ScrollResponse& part : parts) {
    for (v1::Point& point : *part.mutable_points()) points.push_back(&point);
    if (part.next_cursor().empty() || part.points().empty()) continue;
    if (bound == nullptr || IsBefore(points.back()->id(), *bound)) bound = &points.back()->id();
  }
  std::ranges::sort(points, IsBefore,
                    [](const v1::Point* point) -> const v1::PointId& { return point->id(); });
  size_t taken = 0;
  for (size_t bytes = 0; taken < std::min(points.size(), max_points); ++taken) {
    bytes += points[taken]->ByteSizeLong();
    if ((bytes > max_bytes && taken > 0) ||
        (bound != nullptr && IsBefore(*bound, points[taken]->id())))
      break;
  }
  if (taken < points.size() || bound != nullptr) {
    const v1::PointId& last = points[taken - 1]->id();
    AppendEncodedId(*page.mutable_next_cursor(),
                    last.has_text() ? PointId(last.text()) : PointId(last.number()));
  }
  for (size_t i = 0; i < taken; ++i) *page.add_points() = std::move(*points[i]);
}

// A group's nearest point puts it among the first k of that point's shard, if it is so overall.
void MergeResults(std::span<v1::SearchResult* const> parts, size_t k, size_t group_size,
                  v1::SearchResult& result) {
  std::map<Term, v1::Group> groups;
  for (v1::SearchResult* part : parts) {
    AddExplanation(*part, result);
    AddHits(*part->mutable_hits(), k, *result.mutable_hits());
    for (v1::Group& group : *part->mutable_groups()) {
      if (group.hits().empty()) continue;
      v1::Group& merged = groups[KeyOf(group)];
      // 1 and 1.0 are one group, named as its nearest point has it.
      if (merged.hits().empty() || IsNearer(&group.hits(0), &merged.hits(0)))
        *merged.mutable_key() = group.key();
      AddHits(*group.mutable_hits(), group_size, *merged.mutable_hits());
    }
  }
  for (auto& [term, group] : groups) *result.add_groups() = std::move(group);
  SortGroups(result);
  while (std::cmp_greater(result.groups_size(), k)) result.mutable_groups()->RemoveLast();
}

std::vector<int> GroupsLeftOut(const v1::SearchResult& part, size_t k,
                               const v1::SearchResult& merged) {
  std::vector<int> places;
  if (std::cmp_less(part.groups_size(), k)) return places;
  std::set<Term> listed;
  for (const v1::Group& group : part.groups()) listed.insert(KeyOf(group));
  for (int place = 0; place < merged.groups_size(); ++place) {
    if (!listed.contains(KeyOf(merged.groups(place)))) places.push_back(place);
  }
  return places;
}

void FillGroup(v1::SearchResult& more, size_t group_size, int place, v1::SearchResult& merged) {
  AddEffort(more, merged);
  AddHits(*more.mutable_hits(), group_size, *merged.mutable_groups(place)->mutable_hits());
}

void MergeDescriptions(std::span<const v1::Collection> parts, v1::Collection& whole) {
  v1::GraphInfo& graph = *whole.mutable_graph();
  double edges = 0;
  const v1::RecallInfo* lowest = nullptr;
  for (const v1::Collection& part : parts) {
    whole.set_points(whole.points() + part.points());
    whole.set_memory_bytes(whole.memory_bytes() + part.memory_bytes());
    whole.set_target_recall(part.target_recall());
    graph.set_nodes(graph.nodes() + part.graph().nodes());
    graph.set_deleted_nodes(graph.deleted_nodes() + part.graph().deleted_nodes());
    graph.set_max_degree(part.graph().max_degree());
    edges += part.graph().mean_degree() * part.graph().nodes();
    if (lowest == nullptr || part.recall().measured() < lowest->measured()) lowest = &part.recall();
  }
  graph.set_mean_degree(edges / std::max<uint64_t>(1, graph.nodes()));
  if (lowest != nullptr) *whole.mutable_recall() = *lowest;
}

}  // namespace svgdb::cluster
