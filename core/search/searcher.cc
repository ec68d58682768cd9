#include "core/search/searcher.h"

#include <optional>
#include <utility>

#include "core/search/cost_model.h"
#include "core/search/graph_search.h"
#include "core/search/planner.h"
#include "core/search/scan.h"

namespace svgdb {

SearchResult Search(const DenseField& field, const Scope& scope, std::span<const float> query,
                    const SearchOptions& options, Cancelled cancelled) {
  // The stages get these by reference. A loop that names a thread_local may look it up every time.
  thread_local SearchBuffers buffers;
  SearchContext context{.field = field,
                        .scope = scope,
                        .options = options,
                        .cancelled = cancelled,
                        .buffers = buffers,
                        .query = field.vectors().sq8().EncodeQuery(query, buffers.query_code)};
  context.explanation.matches = scope.count;

  std::optional<std::vector<Hit>> hits;
  if (const Planner planner(field.vectors().metric(), scope, options); planner.PrefersGraph()) {
    hits = SearchGraph(context, planner);
    if (!hits.has_value()) context.explanation.plan = Plan::kWalkThenScan;
  }
  if (!hits.has_value()) hits = Scan(context);
  context.explanation.cost = CostModel(field, scope.view).Of(context);
  return {*std::move(hits), context.explanation, std::move(context.status)};
}

}  // namespace svgdb
