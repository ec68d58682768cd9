#include "core/search/searcher.h"

#include <deque>
#include <optional>
#include <utility>

#include "core/search/approximate_scan.h"
#include "core/search/cost_model.h"
#include "core/search/graph_search.h"
#include "core/search/planner.h"
#include "core/search/scan.h"

namespace svgdb {
namespace {

// Searches the graph, if that is the plan. Returns nothing if a scan must answer.
std::optional<std::vector<Hit>> TryGraph(SearchContext& context) {
  context.explanation.matches = context.scope.count;
  context.scan_margin = context.options.exact ? 0 : context.options.scan_margin;
  context.buffers.prepared.code = nullptr;
  const Planner planner(context.field.vectors().metric(), context.scope, context.options);
  if (!planner.PrefersGraph()) return std::nullopt;
  std::optional<std::vector<Hit>> hits = SearchGraph(context, planner);
  if (!hits.has_value()) context.explanation.plan = Plan::kWalkThenScan;
  return hits;
}

// Prepares the query for an approximate scan, and returns whether it can have one.
bool PrepareForScan(SearchContext& context) {
  const LearnedCode* const code = context.scope.view.code.get();
  if (code == nullptr || context.scan_margin == 0 || context.scope.count <= kAlwaysScan)
    return false;
  PreparedQuery& prepared = context.buffers.prepared;
  if (prepared.code == nullptr) code->Prepare(context.query, prepared);
  return prepared.code == code;
}

SearchResult Conclude(SearchContext& context, std::optional<std::vector<Hit>> hits) {
  if (!hits.has_value()) hits = Scan(context);
  context.explanation.cost = CostModel(context.field, context.scope.view).Of(context);
  return {*std::move(hits), context.explanation, std::move(context.status)};
}

SearchResult Conclude(ApproximateScan& scan) {
  if (scan.hits.has_value()) {
    scan.context->explanation.plan = Plan::kApproximateScan;
    scan.context->explanation.scan_margin = scan.margin;
  }
  return Conclude(*scan.context, std::move(scan.hits));
}

SearchContext ContextOf(const DenseField& field, const Scope& scope, std::span<const float> query,
                        const SearchOptions& options, Cancelled cancelled, size_t number) {
  // The stages get these by reference. A loop that names a thread_local may look it up every time.
  thread_local std::deque<SearchBuffers> all_buffers;
  if (all_buffers.size() == number) all_buffers.emplace_back();
  SearchBuffers& buffers = all_buffers[number];
  return {.field = field,
          .scope = scope,
          .options = options,
          .cancelled = cancelled,
          .buffers = buffers,
          .query = field.vectors().sq8().EncodeQuery(query, buffers.query_code)};
}

}  // namespace

SearchResult Search(const DenseField& field, const Scope& scope, std::span<const float> query,
                    const SearchOptions& options, Cancelled cancelled) {
  SearchResult result;
  const SearchTask task{query, options};
  SearchTogether(field, scope, {&task, 1}, cancelled,
                 [&](size_t /*task*/, SearchResult found) { result = std::move(found); });
  return result;
}

void SearchTogether(const DenseField& field, const Scope& scope, std::span<const SearchTask> tasks,
                    Cancelled cancelled, absl::FunctionRef<void(size_t, SearchResult)> take) {
  // The searches that wait for their scan keep their contexts, which must not move.
  absl::InlinedVector<SearchContext, 1> contexts;
  contexts.reserve(tasks.size());
  std::vector<ApproximateScan> scans;
  std::vector<size_t> waiting;
  for (size_t i = 0; i < tasks.size(); ++i) {
    SearchContext& context = contexts.emplace_back(
        ContextOf(field, scope, tasks[i].query, tasks[i].options, cancelled, contexts.size()));
    std::optional<std::vector<Hit>> hits = TryGraph(context);
    if (!hits.has_value() && PrepareForScan(context)) {
      scans.push_back({&context, context.scan_margin});
      waiting.push_back(i);
    } else {
      take(i, Conclude(context, std::move(hits)));
      contexts.pop_back();
    }
  }
  RunScans(scans);
  for (size_t i = 0; i < scans.size(); ++i) take(waiting[i], Conclude(scans[i]));
}

}  // namespace svgdb
