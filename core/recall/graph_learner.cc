#include "core/recall/graph_learner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/bytes.h"
#include "core/search/cost_model.h"
#include "core/search/searcher.h"

namespace svgdb {
namespace {

constexpr size_t kExamplesPerStep = 8;
// Learning starts once this many distinct queries wait. A few queries that are sent over and over
// say nothing about others.
constexpr size_t kFirstQueries = 128;
// The waiting queries may take this share of the field's memory.
constexpr double kQueueShare = 0.03;
// The true neighbours come from a scan with this margin, or from a search with this window if a
// scan would cost more than this many surveys.
constexpr double kTruthMargin = 2;
constexpr size_t kTruthWindow = 1000;
constexpr double kMaxTruthSurveys = 100;
// The ranks of the true neighbours that a kernel is learned from. The nearest may be a copy of the
// query.
constexpr size_t kAnswerRank = 4;
constexpr size_t kOtherAnswerRank = 9;
// A new kernel makes a pass over the graph due, so one is learned only after a query for each this
// many nodes.
constexpr uint64_t kNodesPerKernelPause = 16;
// Raise this when a saved state would mean something else.
constexpr uint32_t kStateVersion = 1;

}  // namespace

LearningStats GraphLearner::stats() const {
  return {learned_count_, queue_.size() + waiting_examples_, relinking_steps_, kernel_axes_};
}

void GraphLearner::CheckHistory() {
  if (!std::exchange(has_history_, true) && graph().layers[0].learned_edges() > 0)
    learned_.SetUnknown();
}

bool GraphLearner::MayKnow(std::span<const float> query, uint64_t learned_queries) {
  CheckHistory();
  return learned_.MayContain(LearnedQueries::HashOf(query), learned_queries);
}

CalibrationWork GraphLearner::Step(WriterTurn turn, Cancelled cancelled) {
  CheckHistory();
  const bool learns = is_on_ && graph().live_nodes >= kMinNodes;
  const double room =
      kQueueShare * field_.memory_bytes() / QueryQueue::BytesOf(field_.vectors().dimension());
  room_ = learns ? std::max(kFirstQueries, static_cast<size_t>(room)) : 0;
  if (!learns) {
    queue_.Clear();
    examples_.clear();
    kernel_learner_ = {};
    kernel_ = {};
  }
  has_started_ |= queue_.size() >= kFirstQueries;
  CalibrationWork work = CalibrationWork::kNone;
  if (examples_.empty() && has_waiting_queries()) {
    PrepareExamples(cancelled);
    work = CalibrationWork::kUpkeep;
  }
  const auto relinking_steps = [&] { return learns ? relinking_.StepsLeft() : 0; };
  if (!examples_.empty() || relinking_steps() > 0 || kernel_axes_ != kernel_.axes.size()) {
    turn([&](GraphIndex& index, bool is_idle) {
      Graph* const graph = index.ForLearning();
      if (graph == nullptr) return;
      graph->query_kernel = kernel_;
      kernel_axes_ = kernel_.axes.size();
      if (const size_t count = examples_.size(); count > 0 && Teach(*graph) >= count)
        work = CalibrationWork::kUrgent;
      if (!is_idle || relinking_steps() == 0) return;
      relinking_.Advance(*graph);
      work = CalibrationWork::kUrgent;
    });
  }
  relinking_steps_ = relinking_steps();
  waiting_examples_ = examples_.size();
  return work;
}

void GraphLearner::PrepareExamples(Cancelled cancelled) {
  std::vector<WaitingQuery> queries = queue_.Pop(kExamplesPerStep);
  waiting_examples_ = queries.size();
  std::erase_if(queries, [&](const WaitingQuery& query) { return learned_.Contains(query.hash); });
  const Epochs::Guard guard = field_.points().Read();
  const FieldView& view = field_.view();
  const CostModel costs(field_, view);
  SearchOptions options{
      .k = Lesson::kTrueNeighbors, .window = kTruthWindow, .scan_margin = kTruthMargin};
  options.skips_graph =
      costs.OfScan(view.count, /*is_approximate=*/true) < kMaxTruthSurveys * costs.OfSurvey();
  std::vector<SearchTask> tasks;
  tasks.reserve(queries.size());
  for (const WaitingQuery& query : queries) tasks.push_back({query.vector, options});
  std::vector<std::vector<NodeId>> truths(queries.size());
  SearchTogether(field_, Scope::Of(view), tasks, cancelled,
                 [&](size_t i, const SearchResult& found) {
                   for (const Hit& hit : found.hits) {
                     const NodeId node = field_.nodes().NodeOf(hit.slot);
                     if (std::ranges::count(truths[i], node) == 0) truths[i].push_back(node);
                   }
                 });
  for (size_t i = 0; i < queries.size() && !cancelled(); ++i) {
    examples_.push_back({std::move(queries[i]), std::move(truths[i])});
    NoteForKernel(examples_.back());
  }
}

void GraphLearner::NoteForKernel(const Example& example) {
  if (!graph().options.uses_query_kernel || IsManhattan(field_.vectors().metric()) ||
      example.truth.size() <= kOtherAnswerRank)
    return;
  if (kernel_pause_ > 0) {
    --kernel_pause_;
    return;
  }
  std::optional<QueryKernel> kernel =
      kernel_learner_.Add(field_.vectors(), example.query.vector, example.truth[kAnswerRank],
                          example.truth[kOtherAnswerRank]);
  if (!kernel.has_value()) return;
  kernel_pause_ = graph().live_nodes / kNodesPerKernelPause;
  if (!AreFarApart(*kernel, kernel_)) return;
  kernel_ = *std::move(kernel);
  relinking_.Restart();
}

size_t GraphLearner::Teach(Graph& graph) {
  size_t added = 0;
  for (const Example& example : std::exchange(examples_, {})) {
    const bool adds = budget_.MakeRoom(graph);
    const Lesson lesson = LearnEdges(graph, example.query.vector, example.truth, adds);
    budget_.Note(graph, lesson);
    added += lesson.added;
    if (adds) learned_.Add(example.query.hash, ++learned_count_, graph.live_nodes);
  }
  added_edges_ += added;
  return added;
}

std::string GraphLearner::Save() const {
  std::string out;
  AppendLittleEndian(out, kStateVersion);
  AppendLittleEndian<uint64_t>(out, learned_count_);
  AppendLittleEndian(out, budget_.state());
  relinking_.Encode(out);
  learned_.Encode(out);
  for (const std::vector<float>& axis : kernel_.axes) out += AsBytes<float>(axis);
  return out;
}

bool GraphLearner::Load(std::string_view saved) {
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(saved, values) && ...); };
  uint32_t version = 0;
  uint64_t count = 0;
  EdgeBudget::State budget;
  LearnedQueries learned;
  if (!read(version, count, budget) || version != kStateVersion || !relinking_.Decode(saved) ||
      !learned.Decode(saved)) {
    return false;
  }
  QueryKernel kernel;
  const auto read_finite = [&](float& value) { return read(value) && std::isfinite(value); };
  while (!saved.empty() && kernel.axes.size() < QueryKernel::kMaxAxes) {
    if (!std::ranges::all_of(kernel.axes.emplace_back(field_.vectors().dimension()), read_finite))
      return false;
  }
  learned_count_ = count;
  budget_.state() = budget;
  learned_ = std::move(learned);
  kernel_ = std::move(kernel);
  has_history_ = true;
  has_started_ = count > 0;
  return true;
}

}  // namespace svgdb
