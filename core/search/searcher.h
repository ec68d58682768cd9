// The entry point of a search: plans and runs one query on one field.
#pragma once

#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "core/fields/dense_field.h"
#include "core/search/search_context.h"

namespace svgdb {

struct SearchResult {
  std::vector<Hit> hits{};
  Explanation explanation{};
  // Fails only if a vector on disk cannot be read.
  absl::Status status{};
};

// Returns the nearest min(k, scope.count) points within `max_distance`, ties by id.
//
// It scans the scope where that is cheaper than searching the graph. It also scans after a graph
// search that came up short or outgrew the cost of a scan, so no filter or delete can make an
// answer short. The caller holds a guard from PointIndex::Read(), and has validated the query.
SearchResult Search(const DenseField& field, const Scope& scope, std::span<const float> query,
                    const SearchOptions& options, Cancelled cancelled);

struct SearchTask {
  std::span<const float> query;
  SearchOptions options;
};

// Like Search() for each task, but their approximate scans share one pass over the code. It passes
// each task's position and result to `take`, in any order. `take` must not search.
void SearchTogether(const DenseField& field, const Scope& scope, std::span<const SearchTask> tasks,
                    Cancelled cancelled, absl::FunctionRef<void(size_t, SearchResult)> take);

}  // namespace svgdb
