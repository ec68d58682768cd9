// Runs searches with the effort that a target recall needs.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/points/point_id.h"
#include "core/recall/knowledge.h"
#include "core/recall/recall_tuner.h"

namespace svgdb {

// Serves some queries of one call, on one thread, and offers them to the tuner as samples. A search
// whose options have a window or are exact is run as it is, and is not measured. The queries that
// need the graph are also offered to its learner.
class TunedSearch {
 public:
  // Without a `target`, the tuner's applies. `scope` holds the points that the filter matches. All
  // arguments are borrowed, and the caller holds a guard as for Search().
  TunedSearch(RecallTuner& tuner, const SearchShape& shape, std::optional<double> target,
              const Scope& scope);

  // `own` is the stored point that has this vector, if the query is by id. It is left out.
  GroupedResult Run(std::span<const float> query, std::optional<PointSlot> own,
                    Cancelled cancelled);

  // Like Run() for each query, but they share their approximate scans. The search must not be
  // grouped.
  std::vector<GroupedResult> RunAll(std::span<const std::span<const float>> queries,
                                    Cancelled cancelled);

 private:
  class Query;

  // Whether the search needs the tuner's measurements.
  bool IsSteered(const Scope& scope) const;
  GroupedResult RunUnsteered(std::span<const float> query, const Scope& scope, Cancelled cancelled);
  const Knowledge::Found& KindOf(bool by_id);
  // Completes the result's explanation, and offers the query as a sample.
  void Conclude(const Query& query, std::optional<PointSlot> own, GroupedResult& result,
                Cancelled cancelled);
  // Returns true if the learner would have taken the query, but that is held out.
  bool OfferToLearner(std::span<const float> query);

  // Whether a scan is so cheap that it needs no evidence.
  bool HasFewMatches(const Scope& scope) const;
  // The window for an easy query before anything is measured, or 0 if all queries get a scan.
  size_t GuessedWindow() const;
  uint64_t HashOf(std::span<const float> query);
  // Records what a measurement needs to run the query again.
  std::shared_ptr<ServedSearch> Record(std::span<const float> query, std::optional<PointSlot> own);

  RecallTuner& tuner_;
  const SearchShape& shape_;
  const Scope& scope_;
  double target_;
  size_t least_window_;
  bool is_calibrated_;

  // These are filled in at their first use. The kinds are those of a query by vector and by id.
  std::array<Knowledge::Found, 2> kinds_;
  std::optional<uint64_t> shape_hash_;
  std::shared_ptr<const Filter> filter_;
};

}  // namespace svgdb
