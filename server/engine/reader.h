// The read path of one collection.
#pragma once

#include <array>
#include <atomic>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/histogram.h"
#include "core/point_index.h"
#include "core/points/match_cache.h"
#include "core/recall/recall_tuner.h"
#include "core/search/grouping.h"
#include "core/search/searcher.h"
#include "storage/records.h"

namespace svgdb {

// A point borrowed from the index. It is valid during the callback that receives or creates it.
class PointView {
 public:
  PointView(const PointIndex& index, const ReadView& view, PointSlot slot)
      : index_(index), view_(view), slot_(slot) {}

  const PointId& id() const { return index_.points().id(slot_); }
  std::string_view payload() const { return index_.points().payload(slot_); }
  // The result is valid until the next call, and while this object is. Fails only if the vector is
  // on disk and cannot be read.
  absl::StatusOr<std::span<const float>> vector(FieldId field) const {
    return index_.field(field).VectorOf(view_, slot_, buffer_);
  }

 private:
  const PointIndex& index_;
  const ReadView& view_;
  PointSlot slot_;
  mutable std::vector<float> buffer_;
};

struct SearchSpec {
  // Each query is a vector, or the id of a stored point, which is then left out of its own answer.
  std::vector<std::variant<std::span<const float>, PointId>> queries;
  SearchOptions options{};
  Filter filter{};
  std::optional<GroupBy> group_by{};
  // Chooses the window, unless the options have one. Without it, the collection's target applies.
  std::optional<double> target_recall{};
  // The name of the field to search.
  std::string field{};
  // See SearchKind::client.
  uint32_t client = 0;
};

// For a query that names a point.
absl::Status NoSuchPoint(size_t query, const PointId& id, const std::string& collection);

// The result of one query: groups if the search was grouped, and hits otherwise.
struct Answer {
  PointView View(const Hit& hit) const { return {*index, *view, hit.slot}; }

  const PointIndex* index;
  const ReadView* view;
  std::vector<Hit> hits{};
  std::vector<Group> groups{};
  Explanation explanation{};
};

struct SearchStats {
  void Add(const Explanation& explanation) {
    hops.Add(explanation.stats.hops);
    distance_computations.Add(explanation.stats.distance_computations);
    ++queries_by_plan[static_cast<size_t>(explanation.plan)];
  }

  Log2Histogram hops;
  Log2Histogram distance_computations;
  std::array<std::atomic<uint64_t>, kPlans> queries_by_plan{};
};

// Thread-safe, and goes on during writes. A read sees every write that returned before it began.
// The arguments must be valid (see server/api/validate.h). A callback's failure is passed on.
class Reader {
 public:
  // `tuners` is indexed by FieldId.
  Reader(const CollectionSpec& spec, const PointIndex& index, std::deque<RecallTuner>& tuners,
         ThreadPool& pool)
      : spec_(spec), index_(index), tuners_(tuners), pool_(pool) {}

  // Visits the points that exist, in the order of `ids`.
  absl::Status Get(std::span<const PointId> ids,
                   absl::FunctionRef<absl::Status(const PointView&)> visit) const;

  // The results of Count() and Scroll() mean nothing if `cancelled` returned true.
  uint64_t Count(const Filter& filter = {}, Cancelled cancelled = NeverCancelled) const;

  // Offers up to `limit` matching points after `after`, in id order, until `take` refuses
  // one. Returns whether any point was left over.
  bool Scroll(const Filter& filter, const std::optional<PointId>& after, size_t limit,
              absl::FunctionRef<bool(const PointView&)> take,
              Cancelled cancelled = NeverCancelled) const;

  // Calls `emit` once for each query. For a large batch, several threads call it at once. Returns
  // Cancelled if `cancelled` returned true.
  absl::Status Search(const SearchSpec& search, Cancelled cancelled,
                      absl::FunctionRef<absl::Status(size_t query, const Answer&)> emit) const;

  const SearchStats& stats() const { return stats_; }

 private:
  struct Batch;

  absl::Status SearchRange(Batch& batch, size_t first, size_t end, Cancelled cancelled,
                           absl::FunctionRef<absl::Status(size_t, const Answer&)> emit) const;
  // Returns the first `count` matching points after `after`, in id order, and the read view that
  // they are from.
  std::pair<const ReadView*, std::vector<PointSlot>> FirstAfter(const Filter& filter,
                                                                const std::optional<PointId>& after,
                                                                size_t count,
                                                                Cancelled cancelled) const;

  const CollectionSpec& spec_;
  const PointIndex& index_;
  std::deque<RecallTuner>& tuners_;
  ThreadPool& pool_;
  mutable MatchCache matches_{index_.points()};
  mutable SearchStats stats_;
};

}  // namespace svgdb
