// Computes the distances of a graph search.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "core/graph/layer.h"
#include "core/quantization/code.h"

namespace svgdb {

// Scores batches of nodes on one code, and moves on to the next finer code for the rest of the
// query once that code has proved too coarse for most of a batch. This never happens for inner
// products, whose errors cannot be judged one at a time.
//
// An object keeps its buffers between queries and serves one thread.
class Scorer {
 public:
  static_assert(kMaxDegree <= FetchedNodes::kCapacity, "a batch holds an adjacency list");

  struct Batch : FetchedNodes {
    // Which of `steps_` the nodes were fetched on. The scorer may have moved on since.
    size_t step = 0;
  };

  // Starts a query on `code`, or on the first finer code that supports it. Borrows both arguments.
  void Begin(const Code& code, const EncodedVector& query);

  // Starts to load at most kMaxDegree nodes.
  void Fetch(std::span<const NodeId> nodes, Batch& batch) const {
    code_->Fetch(nodes, batch.rows.data());
    batch.count = nodes.size();
    batch.step = step_;
    std::ranges::copy(nodes, batch.nodes.begin());
  }

  // Returns the nodes that are nearer than `bound`. The result is valid until the next call.
  std::span<const Candidate> Score(const Batch& batch, Candidate bound) {
    const Step& step = steps_[batch.step];
    const auto [kept, too_coarse] = step.code->Score(step.query, batch, bound, scored_.data());
    if (too_coarse >= 4 && 2 * too_coarse > batch.count && batch.step == step_)
      Use(*code_->finer(), step_ + 1);
    return std::span(scored_).first(kept);
  }

  // Fetches and scores the nodes, with no bound.
  std::span<const Candidate> Score(std::span<const NodeId> nodes);

 private:
  // A code that the present query has used.
  struct Step {
    const Code* code = nullptr;
    PreparedQuery query;
  };

  void Use(const Code& code, size_t step);

  const EncodedVector* query_ = nullptr;
  std::vector<Step> steps_;
  size_t step_ = 0;
  const Code* code_ = nullptr;  // The code of `steps_[step_]`.
  std::array<Candidate, kMaxDegree> scored_;
};

}  // namespace svgdb
