// Improves a field's graph in the background, from its queries and from its own points.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/cancelled.h"
#include "core/fields/dense_field.h"
#include "core/recall/calibration_work.h"
#include "core/recall/edge_budget.h"
#include "core/recall/kernel_learner.h"
#include "core/recall/learned_queries.h"
#include "core/recall/query_queue.h"
#include "core/recall/relinking.h"

namespace svgdb {

struct LearningStats {
  // The queries that the graph has learned from. The count survives a restart.
  uint64_t learned_queries;
  uint64_t waiting_queries;
  // See Relinking::StepsLeft().
  uint64_t relinking_steps;
  uint64_t kernel_axes;
};

// docs/learning.md describes the method. Only one thread at a time may call the functions from
// Step() on. The others are thread-safe.
class GraphLearner {
 public:
  // With fewer distinct vectors than this, a search costs less than its RPC.
  static constexpr uint64_t kMinNodes = 4096;

  // Runs `work` as the graph's writer, unless a write is running. It tells `work` whether writes
  // have paused.
  using WriterTurn =
      absl::FunctionRef<void(absl::FunctionRef<void(GraphIndex& graph, bool is_idle)> work)>;

  explicit GraphLearner(const DenseField& field) : field_(field), relinking_(graph()) {}

  bool is_on() const { return is_on_; }
  void set_on(bool is_on) { is_on_ = is_on; }
  LearningStats stats() const;

  // Whether Offer() should be called. Queries that come faster than they are learned are left out.
  bool wants_queries() const { return queue_.size() < room_.load(std::memory_order_relaxed); }
  // Takes a query that is not held out.
  void Offer(uint32_t hash, std::span<const float> query) { queue_.Push(hash, query); }

  // Does a few milliseconds of the work that is due. It takes its own read guard.
  CalibrationWork Step(WriterTurn turn, Cancelled cancelled);

  // Whether the graph may have learned from this query, by the time that it had learned from this
  // many.
  bool MayKnow(std::span<const float> query, uint64_t learned_queries = UINT64_MAX);
  // Counts the edges that have been learned since the creation of this object.
  uint64_t added_edges() const { return added_edges_; }
  // Whether the graph is about to improve further.
  bool is_busy() const { return has_waiting_queries() || relinking_steps_ > 0; }

  std::string Save() const;
  // It must come before the first Step(). Returns false if the bytes are of no use.
  bool Load(std::string_view saved);

 private:
  struct Example {
    WaitingQuery query;
    std::vector<NodeId> truth;
  };

  const Graph& graph() const { return field_.graph().graph(); }
  bool has_waiting_queries() const { return has_started_ && queue_.size() > 0; }
  void CheckHistory();
  // Fills `examples_` from the queue, and learns a kernel from them if one is due.
  void PrepareExamples(Cancelled cancelled);
  void NoteForKernel(const Example& example);
  // Returns the number of edges that were added.
  size_t Teach(Graph& graph);

  const DenseField& field_;
  std::atomic<bool> is_on_ = true;
  QueryQueue queue_;
  // The most queries that may wait. It is 0 until the first step.
  std::atomic<size_t> room_ = 0;
  std::atomic<uint64_t> learned_count_ = 0;
  std::atomic<uint64_t> waiting_examples_ = 0;
  std::atomic<uint64_t> relinking_steps_ = 0;
  std::atomic<uint64_t> kernel_axes_ = 0;

  bool has_started_ = false;
  // Whether `learned_` accounts for the learned edges that the graph was loaded with.
  bool has_history_ = false;
  std::vector<Example> examples_;
  LearnedQueries learned_;
  EdgeBudget budget_;
  uint64_t added_edges_ = 0;
  Relinking relinking_;
  KernelLearner kernel_learner_;
  // The kernel that the graph is to use.
  QueryKernel kernel_;
  // The number of examples that are still to pass before another kernel is learned.
  uint64_t kernel_pause_ = 0;
};

}  // namespace svgdb
