// Compares graph searches for one query with an exact search.
#pragma once

#include <optional>
#include <random>

#include "absl/status/statusor.h"
#include "core/recall/recall_curve.h"
#include "core/recall/served_search.h"

namespace svgdb {

// The share of the true hits that were found. A hit that is as near as the last true one counts as
// correct. `truth` must not be empty.
//
// If the points are one of several `shards`, only the first few hits reach the merged answer, and
// the result is the recall that can be expected of those.
double RecallOf(const Distances& found, const Distances& truth, size_t shards = 1);

struct Measurement {
  // The recall at the effort that the search had, unless it had nothing to find.
  std::optional<double> recall{};
  // Set if it was asked for, unless the points in scope have become too few.
  std::optional<RecallCurve> curve{};
  Locality locality = Locality::kAsElsewhere;
};

// These two take their own read guard. They return Cancelled if they were cut short.

// Runs a search again, on today's data.
absl::StatusOr<Measurement> MeasureSearch(const DenseField& field, const ServedSearch& search,
                                          bool with_curve, size_t shards, Cancelled cancelled);

// Uses a random stored point as the query, and leaves it out of the graph. The result has no curve
// if the point that was drawn cannot be left out, or if `is_unfit` returns true for its vector.
absl::StatusOr<Measurement> MeasureStoredPoint(
    const DenseField& field, size_t k, size_t shards, std::mt19937& random,
    absl::FunctionRef<bool(std::span<const float>)> is_unfit, Cancelled cancelled);

}  // namespace svgdb
