// The read path of one collection.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/point_index.h"
#include "core/points/facet.h"
#include "core/points/match_cache.h"
#include "core/points/ordering.h"
#include "core/search/grouping.h"
#include "core/search/searcher.h"
#include "server/engine/query.h"
#include "server/engine/search_stats.h"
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

// The points that the edges of one point lead to.
struct PointEdges {
  PointId id;
  std::vector<PointId> neighbors{};
};

// Which points a page of a scroll has.
struct PageSpec {
  OrderBy order{};
  // The last point of the page before.
  std::optional<OrderPosition> after{};
  size_t limit = 0;
};

// Thread-safe, and goes on during writes. A read sees every write that returned before it began.
// The arguments must be valid (see server/api/validate.h). A callback's failure is passed on. A
// read does not see the points that have expired by its `expiry`.
class Reader {
 public:
  Reader(const PointIndex& index, const Tuners& tuners, ThreadPool& pool,
         std::shared_ptr<SearchStats> stats)
      : index_(index), tuners_(tuners), pool_(pool), stats_(std::move(stats)) {}

  // Visits the points that exist, in the order of `ids`.
  absl::Status Get(std::span<const PointId> ids,
                   absl::FunctionRef<absl::Status(const PointView&)> visit,
                   const Expiry& expiry = {}) const;

  // The results of Count(), Facet() and Scroll() mean nothing if `cancelled` returned true.
  uint64_t Count(const Filter& filter = {}, Cancelled cancelled = NeverCancelled,
                 const Expiry& expiry = {}) const;
  std::vector<ValueCount> Facet(const std::string& field, const Filter& filter, size_t limit,
                                Cancelled cancelled = NeverCancelled,
                                const Expiry& expiry = {}) const;

  // Offers the matching points of the page in order, until `take` refuses one. Returns whether any
  // point was left over.
  bool Scroll(const Filter& filter, const PageSpec& page,
              absl::FunctionRef<bool(const PointView&)> take, Cancelled cancelled = NeverCancelled,
              const Expiry& expiry = {}) const;

  // Visits up to `limit` of the matching points, as SampleSlots() draws them.
  absl::Status Sample(const Filter& filter, size_t limit, uint64_t seed,
                      absl::FunctionRef<absl::Status(const PointView&)> visit,
                      Cancelled cancelled = NeverCancelled, const Expiry& expiry = {}) const;

  // Returns the edges of those points that have the dense field, in the order of `ids`. Edges to
  // the nodes of deleted points are left out.
  std::vector<PointEdges> GetEdges(std::span<const PointId> ids, FieldId field,
                                   const Expiry& expiry = {}) const;

  // Returns the term of the earliest time in the field, if it has any.
  std::optional<Term> EarliestTime(const std::string& field) const;

  // Calls `emit` once for each query. For a large batch, several threads call it at once. Returns
  // Cancelled if `cancelled` returned true, and Unavailable if a text field has no whole index.
  // `spec` is the one that the search was validated against. No point has a field of it that this
  // collection has since dropped, or has yet to add.
  absl::Status Search(const CollectionSpec& spec, const SearchSpec& search, Cancelled cancelled,
                      absl::FunctionRef<absl::Status(size_t query, const Answer&)> emit,
                      const Expiry& expiry = {}) const;

  // Returns the statistics of each query.
  absl::StatusOr<std::vector<TextStatistics>> StatisticsFor(std::span<const TextQuery> queries,
                                                            Cancelled cancelled) const;

  std::vector<TextFieldStats> Describe(const TextFieldSpecs& fields) const;
  VectorStats Describe(const FieldSpec& field, const Expiry& expiry = {}) const;

 private:
  struct Batch;
  class Range;

  // Returns the newest read view, and adds the slots that these points have in it, unless they have
  // expired. The caller must hold a guard.
  const ReadView& FindSlots(std::span<const PointId> ids, const Expiry& expiry,
                            std::vector<PointSlot>& slots) const;

  // Calls `use` with the points of the newest read view that match and have not expired.
  auto WithMatches(const Filter& filter, const Expiry& expiry, Cancelled cancelled,
                   const auto& use) const;

  const PointIndex& index_;
  const Tuners& tuners_;
  ThreadPool& pool_;
  mutable MatchCache matches_{index_.points()};
  const std::shared_ptr<SearchStats> stats_;
};

}  // namespace svgdb
