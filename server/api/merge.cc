#include "server/api/merge.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "server/api/reply_size.h"
#include "server/api/scroll_cursor.h"

namespace svgdb::api {
namespace {

bool IsNearer(const Hit& a, const Hit& b) {
  return a.distance != b.distance ? a.distance < b.distance : a.point.id < b.point.id;
}

// Both lists are sorted, and `hits` stays so.
void AddHits(std::vector<Hit>& more, size_t max_hits, std::vector<Hit>& hits) {
  const auto added = hits.insert(hits.end(), std::make_move_iterator(more.begin()),
                                 std::make_move_iterator(more.end()));
  std::inplace_merge(hits.begin(), added, hits.end(), IsNearer);
  if (hits.size() > max_hits) hits.resize(max_hits);
}

// The merged plan is an exact one only if every shard's is.
void AddExplanation(const Explanation& part, Explanation& sum) {
  sum.stats += part.stats;
  if (part.basis >= sum.basis) {
    sum.samples = part.basis == sum.basis ? std::min(sum.samples, part.samples) : part.samples;
    sum.basis = part.basis;
  }
  sum.matches += part.matches;
  sum.postings += part.postings;
  sum.reranked += part.reranked;
  sum.parts.resize(std::max(sum.parts.size(), part.parts.size()));
  for (size_t i = 0; i < part.parts.size(); ++i) AddExplanation(part.parts[i], sum.parts[i]);
  sum.window = std::max(sum.window, part.window);
  if (sum.is_exact() && part.plan != Plan::kScan) sum.plan = part.plan;
}

// A shard measures the recall of its share of the merged answers, and the shares are equal. The
// mean of the shards' percentiles errs low, because their misses fall on different queries.
std::optional<MeasuredRecall> MergeMeasured(std::span<const VectorStats> parts) {
  MeasuredRecall whole{.searches = SIZE_MAX};
  for (const VectorStats& part : parts) {
    if (!part.recall.measured.has_value()) return std::nullopt;
    whole.mean += part.recall.measured->mean;
    whole.fifth_percentile += part.recall.measured->fifth_percentile;
    whole.requested += part.recall.measured->requested;
    whole.searches = std::min(whole.searches, part.recall.measured->searches);
  }
  for (double* sum : {&whole.mean, &whole.fifth_percentile, &whole.requested}) *sum /= parts.size();
  return whole;
}

VectorStats MergeVectorStats(std::span<const VectorStats> parts) {
  if (parts.size() == 1) return parts.front();
  VectorStats whole{parts.front().spec};
  double edges = 0;
  for (const VectorStats& part : parts) {
    whole.points += part.points;
    whole.memory_bytes += part.memory_bytes;
    whole.graph.live_nodes += part.graph.live_nodes;
    whole.graph.deleted_nodes += part.graph.deleted_nodes;
    whole.graph.learned_edges += part.graph.learned_edges;
    edges += part.graph.mean_degree * part.graph.live_nodes;
  }
  whole.graph.mean_degree = edges / std::max<uint64_t>(1, whole.graph.live_nodes);
  whole.recall = std::ranges::min_element(parts, {}, [](const VectorStats& part) {
                   return part.recall.samples;
                 })->recall;
  whole.recall.measured = MergeMeasured(parts);
  return whole;
}

}  // namespace

ScrollPage MergePages(std::span<ScrollPage> parts, const OrderBy& order, size_t max_points,
                      size_t max_bytes) {
  struct Entry {
    OrderPosition position;
    Point* point;
  };
  const auto precedes = [&](const OrderPosition& a, const OrderPosition& b) {
    return Precedes(order, a, b);
  };
  std::vector<Entry> all;
  // A shard that has more points may have any after its last one, so the page must end there.
  std::optional<OrderPosition> bound;
  for (ScrollPage& part : parts) {
    for (Point& point : part.points)
      all.push_back({{point.id, order.TermFor(point.payload)}, &point});
    if (part.next_cursor.empty() || part.points.empty()) continue;
    if (!bound.has_value() || precedes(all.back().position, *bound)) bound = all.back().position;
  }
  std::ranges::sort(all, precedes, &Entry::position);
  size_t taken = 0;
  for (size_t bytes = 0; taken < std::min(all.size(), max_points); ++taken) {
    bytes += WireBytes(*all[taken].point);
    if ((bytes > max_bytes && taken > 0) ||
        (bound.has_value() && precedes(*bound, all[taken].position)))
      break;
  }
  ScrollPage page;
  if (taken < all.size() || bound.has_value())
    page.next_cursor = EncodeBareCursor(order, all[taken - 1].position);
  for (size_t i = 0; i < taken; ++i) page.points.push_back(std::move(*all[i].point));
  return page;
}

// No group is missed: one of the k nearest overall is also among the k nearest in the shard that
// has its nearest point.
SearchResult MergeResults(std::span<SearchResult* const> parts, size_t k, size_t group_size) {
  SearchResult result;
  std::map<Term, Group> groups;
  for (SearchResult* part : parts) {
    if (part->explanation.has_value()) {
      if (!result.explanation.has_value()) result.explanation = Explanation();
      AddExplanation(*part->explanation, *result.explanation);
    }
    result.is_scored |= part->is_scored;
    AddHits(part->hits, k, result.hits);
    for (Group& group : part->groups) {
      if (group.hits.empty()) continue;
      Group& merged = groups[TermOf(group.key)];
      // The keys 1 and 1.0 are one group, which is named as its nearest point spells it.
      if (merged.hits.empty() || IsNearer(group.hits.front(), merged.hits.front()))
        merged.key = group.key;
      AddHits(group.hits, group_size, merged.hits);
    }
  }
  for (auto& [term, group] : groups) result.groups.push_back(std::move(group));
  SortGroups(result);
  if (result.groups.size() > k) result.groups.resize(k);
  return result;
}

std::vector<size_t> GroupsLeftOut(const SearchResult& part, size_t k, const SearchResult& merged) {
  std::vector<size_t> places;
  if (part.groups.size() < k) return places;
  std::set<Term> listed;
  for (const Group& group : part.groups) listed.insert(TermOf(group.key));
  for (size_t place = 0; place < merged.groups.size(); ++place) {
    if (!listed.contains(TermOf(merged.groups[place].key))) places.push_back(place);
  }
  return places;
}

void FillGroup(SearchResult& more, size_t group_size, size_t place, SearchResult& merged) {
  if (more.explanation.has_value() && merged.explanation.has_value()) {
    merged.explanation->stats += more.explanation->stats;
    merged.explanation->postings += more.explanation->postings;
  }
  AddHits(more.hits, group_size, merged.groups[place].hits);
}

void SortGroups(SearchResult& result) {
  std::ranges::stable_sort(result.groups, [](const Group& a, const Group& b) {
    return IsNearer(a.hits.front(), b.hits.front());
  });
}

CollectionStats MergeStats(std::span<const CollectionStats> parts, const CollectionSpec& spec) {
  CollectionStats whole;
  for (const CollectionStats& part : parts) {
    whole.points += part.points;
    whole.memory_bytes += part.memory_bytes;
    whole.is_unloaded |= part.is_unloaded;
  }
  for (const FieldSpec& field : spec.schema.fields) {
    std::vector<VectorStats> shares;
    shares.reserve(parts.size());
    for (const CollectionStats& part : parts) shares.push_back(part.Of(field));
    whole.vectors.push_back(MergeVectorStats(shares));
  }
  for (const TextFieldSpec& field : spec.text_fields) {
    TextFieldStats& sum =
        whole.text_fields.emplace_back(TextFieldStats{.spec = field, .ready = true});
    for (const CollectionStats& part : parts) {
      const TextFieldStats own = part.Of(field);
      sum.ready &= own.ready;
      sum.points += own.points;
      sum.memory_bytes += own.memory_bytes;
      sum.analyzer_changed |= own.analyzer_changed;
    }
  }
  return whole;
}

}  // namespace svgdb::api
