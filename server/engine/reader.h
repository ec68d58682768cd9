// The read path of one collection.
#pragma once

#include <array>
#include <atomic>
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
#include "core/search/grouping.h"
#include "core/search/searcher.h"
#include "server/engine/query.h"
#include "server/engine/tuners.h"
#include "storage/records.h"

namespace svgdb {

// A point borrowed from the index. It is valid during the callback that receives or creates it.
class PointView {
 public:
  PointView(const PointIndex& index, const ReadView& view, PointSlot slot)
      : index_(index), view_(view), slot_(slot) {}

  const PointId& id() const { return index_.points().id(slot_); }
  std::string_view payload() const { return index_.points().payload(slot_); }
  bool Has(FieldId field) const { return view_.field(field).live.contains(slot_); }
  // The point must have the vector. The result is valid until the next call, and while this object
  // is. Fails only if the vector is on disk and cannot be read.
  absl::StatusOr<VectorValue> vector(FieldId id) const {
    const FieldView& field = view_.field(id);
    return field.index->ValueOf(field, slot_, buffer_);
  }

 private:
  const PointIndex& index_;
  const ReadView& view_;
  PointSlot slot_;
  mutable VectorBuffer buffer_;
};

// These two are for a query that names a point.
absl::Status NoSuchPoint(size_t query, const PointId& id, const std::string& collection);
absl::Status PointLacksVector(size_t query, const PointId& id, std::string_view vector_name);

// The result of one query: groups if the search was grouped, and hits otherwise.
struct Answer {
  PointView View(const Hit& hit) const { return {*index, *view, hit.slot}; }

  const PointIndex* index;
  const ReadView* view;
  std::vector<Hit> hits{};
  std::vector<Group> groups{};
  Explanation explanation{};
  // Whether the hits' distances are negated scores.
  bool is_scored = false;
};

struct TextFieldStats {
  TextFieldSpec spec;
  // Whether the index is whole, and in the language of `spec`.
  bool ready = false;
  uint64_t points = 0;
  uint64_t memory_bytes = 0;
  bool analyzer_changed = false;
};

struct VectorStats {
  FieldSpec spec;
  uint64_t points = 0;
  uint64_t memory_bytes = 0;
  // These two are for a dense field.
  GraphStats graph{};
  RecallReport recall{};
};

struct SearchStats {
  // Counts a query that is not hybrid, or a part of one that is.
  void Add(const Explanation& explanation) {
    ++queries_by_plan[static_cast<size_t>(explanation.plan)];
    if (explanation.plan == Plan::kKeywords || explanation.plan == Plan::kSparse)
      return postings.Add(explanation.postings);
    hops.Add(explanation.stats.hops);
    distance_computations.Add(explanation.stats.distance_computations);
  }

  Log2Histogram hops;
  Log2Histogram distance_computations;
  Log2Histogram postings;
  std::array<std::atomic<uint64_t>, kPlans> queries_by_plan{};
  std::atomic<uint64_t> reranked_points = 0;
};

// Thread-safe, and goes on during writes. A read sees every write that returned before it began.
// The arguments must be valid (see server/api/validate.h). A callback's failure is passed on.
class Reader {
 public:
  Reader(const PointIndex& index, const Tuners& tuners, ThreadPool& pool)
      : index_(index), tuners_(tuners), pool_(pool) {}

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
  // Cancelled if `cancelled` returned true, and Unavailable if a text field has no whole index.
  // `spec` is the one that the search was validated against. No point has a field of it that this
  // collection has since dropped, or has yet to add.
  absl::Status Search(const CollectionSpec& spec, const SearchSpec& search, Cancelled cancelled,
                      absl::FunctionRef<absl::Status(size_t query, const Answer&)> emit) const;

  // Returns the statistics of each query.
  absl::StatusOr<std::vector<TextStatistics>> StatisticsFor(std::span<const TextQuery> queries,
                                                            Cancelled cancelled) const;

  std::vector<TextFieldStats> Describe(const TextFieldSpecs& fields) const;
  VectorStats Describe(const FieldSpec& field) const;
  const SearchStats& stats() const { return stats_; }

 private:
  struct Batch;
  class Range;

  // Returns the first `count` matching points after `after`, in id order, and the read view that
  // they are from.
  std::pair<const ReadView*, std::vector<PointSlot>> FirstAfter(const Filter& filter,
                                                                const std::optional<PointId>& after,
                                                                size_t count,
                                                                Cancelled cancelled) const;

  const PointIndex& index_;
  const Tuners& tuners_;
  ThreadPool& pool_;
  mutable MatchCache matches_{index_.points()};
  mutable SearchStats stats_;
};

}  // namespace svgdb
