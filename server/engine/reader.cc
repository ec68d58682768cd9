#include "server/engine/reader.h"

#include <algorithm>
#include <cmath>
#include <memory>

#include "absl/strings/str_format.h"
#include "core/base/mutex.h"
#include "core/base/status_macros.h"
#include "core/recall/tuned_search.h"

namespace svgdb {
namespace {

// The number of queries that one thread answers from one read view.
constexpr size_t kQueriesPerRange = 16;
constexpr size_t kMaxSharedK = 1000;

}  // namespace

absl::Status NoSuchPoint(size_t query, const PointId& id, const std::string& collection) {
  return absl::NotFoundError(
      absl::StrFormat("queries[%d].id is %s but collection \"%s\" has no such point", query,
                      DescribeId(id), collection));
}

absl::Status Reader::Get(std::span<const PointId> ids,
                         absl::FunctionRef<absl::Status(const PointView&)> visit) const {
  const Epochs::Guard guard = index_.Read();
  std::vector<PointSlot> slots;
  const ReadView* view = nullptr;
  {
    const PointTable::Ids table = index_.points().LockIds();
    view = &table.view();
    for (const PointId& id : ids) {
      if (const std::optional<PointSlot> slot = table.Find(id)) slots.push_back(*slot);
    }
  }
  for (const PointSlot slot : slots) SVGDB_RETURN_IF_ERROR(visit({index_, *view, slot}));
  return absl::OkStatus();
}

uint64_t Reader::Count(const Filter& filter, Cancelled cancelled) const {
  const Epochs::Guard guard = index_.Read();
  const ReadView& view = index_.points().view();
  if (filter.IsEmpty()) return view.count;
  return index_.points().Evaluate(filter, view.live, cancelled).cardinality();
}

bool Reader::Scroll(const Filter& filter, const std::optional<PointId>& after, size_t limit,
                    absl::FunctionRef<bool(const PointView&)> take, Cancelled cancelled) const {
  const Epochs::Guard guard = index_.Read();
  const auto [view, slots] = FirstAfter(filter, after, limit + 1, cancelled);
  size_t taken = 0;
  while (taken < std::min(limit, slots.size()) && take({index_, *view, slots[taken]})) ++taken;
  return taken < slots.size();
}

std::pair<const ReadView*, std::vector<PointSlot>> Reader::FirstAfter(
    const Filter& filter, const std::optional<PointId>& after, size_t count,
    Cancelled cancelled) const {
  const PointTable& points = index_.points();
  const ReadView& view = points.view();
  const SlotSet matches =
      filter.IsEmpty() ? SlotSet() : points.Evaluate(filter, view.live, cancelled);
  std::vector<PointSlot> slots;
  {
    // If many points match, going through the ids in order finds enough of them sooner than sorting
    // the matches does.
    const PointTable::Ids table = points.LockIds();
    const bool dense = matches.cardinality() > std::sqrt(static_cast<double>(count) * view.count);
    if (filter.IsEmpty() || (dense && &table.view() == &view)) {
      table.ForEachAfter(after, [&](PointSlot slot) {
        if (filter.IsEmpty() || matches.contains(slot)) slots.push_back(slot);
        return slots.size() < count;
      });
      return {&table.view(), slots};
    }
  }
  slots = SlotsOf(matches);
  if (after.has_value())
    std::erase_if(slots, [&](PointSlot slot) { return points.id(slot) <= *after; });
  count = std::min(count, slots.size());
  std::ranges::partial_sort(slots, slots.begin() + count,
                            [&](PointSlot a, PointSlot b) { return points.id(a) < points.id(b); });
  slots.resize(count);
  return {&view, slots};
}

// What the queries of one call share.
struct Reader::Batch {
  // The filter is evaluated once for each version that the call sees, even if `cache` drops it.
  std::shared_ptr<const Matches> MatchesIn(const ReadView& view, Cancelled cancelled) {
    const MutexLock lock(mutex);
    if (matches == nullptr || matches->version != view.version)
      matches = cache.Find(search.filter, view, cancelled);
    return matches;
  }

  const SearchSpec& search;
  const DenseField& field;
  MatchCache& cache;
  Mutex mutex{};
  std::shared_ptr<const Matches> matches ABSL_GUARDED_BY(mutex){};
};

absl::Status Reader::Search(const SearchSpec& search, Cancelled cancelled,
                            absl::FunctionRef<absl::Status(size_t, const Answer&)> emit) const {
  const FieldId field = *spec_.schema.Find(search.field);
  Batch batch{search, index_.field(field), matches_};
  Mutex failure_mutex;
  absl::Status failure;
  // This flag never goes back to false, so an answer that was cut short is never taken for a whole
  // one.
  std::atomic<bool> stopped = false;
  const auto should_stop = [&] {
    if (!stopped && cancelled()) stopped = true;
    return stopped.load();
  };
  pool_.ParallelForRanges(search.queries.size(), kQueriesPerRange, [&](size_t first, size_t end) {
    const absl::Status status = SearchRange(batch, first, end, should_stop, emit);
    if (status.ok()) return;
    const MutexLock lock(failure_mutex);
    failure.Update(status);
    stopped = true;
  });
  if (failure.ok() && stopped) return absl::CancelledError("the search was cancelled");
  return failure;
}

absl::Status Reader::SearchRange(
    Batch& batch, size_t first, size_t end, Cancelled cancelled,
    absl::FunctionRef<absl::Status(size_t, const Answer&)> emit) const {
  if (first > 0 && cancelled()) return absl::OkStatus();
  const Epochs::Guard guard = index_.Read();
  const PointTable& points = index_.points();
  const ReadView* view = &points.view();
  std::array<PointSlot, kQueriesPerRange> stored{};
  const auto queries = std::span(batch.search.queries).subspan(first, end - first);
  const bool any_by_id =
      std::ranges::any_of(queries, [](const auto& query) { return query.index() == 1; });
  if (any_by_id) {
    const PointTable::Ids table = points.LockIds();
    view = &table.view();
    for (size_t i = 0; i < queries.size(); ++i) {
      const auto* id = std::get_if<PointId>(&queries[i]);
      if (id == nullptr) continue;
      const std::optional<PointSlot> slot = table.Find(*id);
      if (!slot.has_value()) return NoSuchPoint(first + i, *id, spec_.name);
      stored[i] = *slot;
    }
  }

  const std::shared_ptr<const Matches> matches =
      batch.search.filter.IsEmpty() ? nullptr : batch.MatchesIn(*view, cancelled);
  const Scope scope = matches == nullptr ? Scope::Of(*view) : matches->Within(*view);
  const SearchShape shape{batch.search.options, batch.search.filter, batch.search.group_by,
                          batch.search.client};
  TunedSearch search(tuners_[batch.field.id()], shape, batch.search.target_recall, scope);
  // Searches share their scans only if their results are small enough to wait for each other.
  std::vector<GroupedResult> results;
  if (!any_by_id && queries.size() > 1 && !shape.group_by.has_value() &&
      shape.options.k <= kMaxSharedK) {
    std::array<std::span<const float>, kQueriesPerRange> vectors;
    for (size_t i = 0; i < queries.size(); ++i) vectors[i] = std::get<0>(queries[i]);
    results = search.RunAll(std::span(vectors).first(queries.size()), cancelled);
  }
  for (size_t i = 0; i < queries.size(); ++i) {
    GroupedResult result;
    if (!results.empty()) {
      result = std::move(results[i]);
    } else if (const auto* vector = std::get_if<0>(&queries[i])) {
      result = search.Run(*vector, std::nullopt, cancelled);
    } else {
      const PointView point(index_, *view, stored[i]);
      SVGDB_ASSIGN_OR_RETURN(const std::span<const float> own, point.vector(batch.field.id()));
      result = search.Run(own, stored[i], cancelled);
    }
    SVGDB_RETURN_IF_ERROR(result.status);
    result.explanation.matches = scope.count;
    stats_.Add(result.explanation);
    SVGDB_RETURN_IF_ERROR(emit(first + i, {&index_, view, std::move(result.hits),
                                           std::move(result.groups), result.explanation}));
  }
  return absl::OkStatus();
}

}  // namespace svgdb
