// Runs the server's subspace pursuit on exact kernel values.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/edges/pursuit.h"
#include "lab/rules/exact_space.h"
#include "lab/rules/kernel_rows.h"

namespace svgdb {

// This is about the best accuracy that coordinate descent reaches in float32.
inline constexpr Nnls::Accuracy kFineAccuracy = {.tolerance = 1e-5F, .max_passes = 2000};

// Not thread-safe.
class ExactPursuit : private PursuitSpace {
 public:
  // If the options ask for expansions, the residual search follows the edges of `graph`. The graph
  // may change between calls.
  explicit ExactPursuit(const ExactSpace& space, const Adjacency* graph = nullptr)
      : graph_(graph), kernel_(space) {}

  // Returns out-neighbours for `node`, the most needed first. `pool` holds other nodes, once each.
  std::vector<NodeId> Choose(NodeId node, double squared_width, std::span<const NodeId> pool,
                             const PursuitOptions& options);

 private:
  size_t size() const override { return members_.size(); }
  void Kernel(Member from, std::span<const Member> to, float* out) override;
  void Expand(Member member) override;

  const Adjacency* graph_;
  KernelRows<float> kernel_;
  std::vector<NodeId> members_;
  Pursuit pursuit_;
};

}  // namespace svgdb
