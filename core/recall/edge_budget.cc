#include "core/recall/edge_budget.h"

#include <algorithm>

namespace svgdb {
namespace {

constexpr double kEdgesPerNode = 4;
// The moving averages cover about this many lessons.
constexpr double kAveragedLessons = 1024;
// The queries have changed if the learned edges help less than this share of their best.
constexpr double kChangedShare = 0.87;
// The first round removes the edges that never helped. The second removes those that helped only
// the earlier queries.
constexpr uint64_t kRoundsPerChange = 2;
// The hand passes at most this many nodes before a lesson, and this many if lists are full while
// the budget is not.
constexpr size_t kMaxHandSteps = 1024;
constexpr size_t kCrowdedHandSteps = 16;

bool IsOverBudget(const Graph& graph) {
  return graph.layers[0].learned_edges() >= kEdgesPerNode * graph.live_nodes;
}

}  // namespace

// Queries on one topic fill the lists of their own region first.
bool EdgeBudget::IsShortOfRoom(const Graph& graph) const {
  return IsOverBudget(graph) || 2 * state_.added < state_.missed;
}

bool EdgeBudget::MakeRoom(Graph& graph) {
  for (size_t step = 0; step < kMaxHandSteps && state_.sweep > 0; ++step, --state_.sweep) {
    if (step < kCrowdedHandSteps ? !IsShortOfRoom(graph) : !IsOverBudget(graph)) break;
    const auto node = static_cast<NodeId>(state_.hand++ % graph.slots.limit());
    if (graph.IsLive(node)) ForgetUnusedEdges(graph, node);
  }
  return !IsOverBudget(graph);
}

void EdgeBudget::Note(const Graph& graph, const Lesson& lesson) {
  state_.lessons = std::min(state_.lessons + 1, kAveragedLessons);
  const auto average = [&](double& mean, size_t value) { mean += (value - mean) / state_.lessons; };
  average(state_.helped, lesson.helped);
  average(state_.missed, lesson.missed);
  average(state_.added, lesson.added);
  if (state_.lessons < kAveragedLessons) return;
  // A query that misses less than a neighbour in the mean has nothing to gain.
  const double share = state_.helped / (state_.helped + std::max(state_.missed, 1e-9));
  if (share < kChangedShare * state_.best_share && state_.missed > 1 && IsShortOfRoom(graph)) {
    state_.sweep = kRoundsPerChange * graph.slots.limit();
    state_.best_share = 0;
  }
  state_.best_share = std::max(state_.best_share, share);
}

}  // namespace svgdb
