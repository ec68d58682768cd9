// SVG-L0's edge rule: nonnegative subspace pursuit in kernel space.
//
// Tepper and Willke, "The kernel of graph indices for vector search"
// (arXiv 2506.20584). docs/index.md says where this departs from the paper.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/distance/vector_store.h"
#include "core/edges/nnls.h"

namespace svgdb {

// Where pursuit finds distances and further candidates.
class PursuitSpace {
 public:
  virtual ~PursuitSpace() = default;

  virtual void SquaredDistances(NodeId from, std::span<const NodeId> to, double* out) = 0;

  // Appends to `pool` the out-neighbours of `node` that it does not hold yet, other
  // than the node being linked.
  virtual void Expand(NodeId node, std::vector<NodeId>& pool) = 0;
};

struct PursuitOptions {
  size_t max_degree;
  // The kernel is exp(-d^2 / squared_width).
  double squared_width;
  size_t max_rounds;
  // The nodes that the residual search expands in each round after the first. With
  // none, it looks only at the pool that it was given.
  size_t expansions = 0;
};

// The squared width for a node: `factor` times the mean of its 16 smallest squared
// distances, leaving out zeros. It follows the local density, at any scale.
double LocalSquaredWidth(std::span<const double> squared_distances, double factor);

// Approximates a node's feature vector by a nonnegative combination of at most
// `max_degree` others. Those are its out-neighbours.
//
// An object keeps its buffers between calls and serves one thread.
class Pursuit {
 public:
  struct Result {
    std::span<const NodeId> neighbors;  // By falling weight. Valid until the next call.
    size_t rounds;
  };

  // `pool` holds distinct first candidates, at `squared_distances` from `node`.
  Result Run(NodeId node, std::span<const NodeId> pool, std::span<const double> squared_distances,
             const PursuitOptions& options, PursuitSpace& space);

 private:
  // Kernel values between `from` and `to`.
  void Kernel(NodeId from, std::span<const NodeId> to, float* out);
  void ToKernel(std::span<const double> squared_distances, float* out) const;
  // The kernel values of a pool member against the whole pool, computed on demand.
  std::span<const float> Row(size_t member);
  // Computes residuals for the pool members from `first` on.
  void UpdateResiduals(size_t first);
  bool IsPromising(size_t member) const;
  void WalkByResidual(NodeId node, size_t expansions);
  // Solves on the support plus the largest residuals. Returns whether it changed.
  bool Refit(size_t max_degree);

  PursuitSpace* space_ = nullptr;
  double inverse_width_ = 0;

  // One entry for each pool member.
  std::vector<NodeId> pool_;
  std::vector<float> targets_;
  std::vector<float> residuals_;
  std::vector<char> expanded_;
  std::vector<std::vector<float>> rows_;

  struct Atom {
    size_t member;
    double weight;
  };
  std::vector<Atom> support_;

  Nnls nnls_;
  std::vector<size_t> working_;
  std::vector<double> working_targets_;
  std::vector<double> working_weights_;
  std::vector<double> distances_;
  std::vector<NodeId> neighbors_;
};

}  // namespace svgdb
