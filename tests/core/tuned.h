// Runs one search of a TestIndex as the server would.
#pragma once

#include <optional>

#include "core/recall/tuned_search.h"
#include "tests/core/test_index.h"

namespace svgdb::testing {

struct Asked {
  Filter filter{};
  SearchOptions options{};
  std::optional<GroupBy> group_by{};
  std::optional<double> target{};
  // The point that has the query as its vector, for a search by id.
  std::optional<uint64_t> own{};
  uint32_t client = 0;
};

inline GroupedResult SearchTuned(TestIndex& index, RecallTuner& tuner, const Vector& query,
                                 const Asked& asked) {
  const Epochs::Guard guard = index.index().Read();
  const PointTable& points = index.index().points();
  const ReadView& view = points.view();
  const SlotSet matches = points.Evaluate(asked.filter, view.live);
  const Scope scope = Scope::Of(view.field(kDefaultField)).NarrowedTo(matches);
  const SearchShape shape{asked.options, asked.filter, asked.group_by, asked.client};
  return TunedSearch(tuner, shape, asked.target, scope)
      .Run(query, asked.own.has_value() ? points.Find(*asked.own) : std::nullopt, NeverCancelled);
}

}  // namespace svgdb::testing
