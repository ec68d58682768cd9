// Kernel values over an ExactSpace.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <vector>

#include "lab/rules/exact_space.h"

namespace svgdb {

// The kernel matrix of one node's NNLS problem, in float or double. A row is computed on first use,
// and kept for later nodes of the same width. Not thread-safe.
template <typename T>
class KernelRows {
 public:
  explicit KernelRows(const ExactSpace& space) : space_(space), rows_(space.size()) {}

  // Starts on the problem of `node`. `pool` holds its first candidates.
  void Focus(NodeId node, double squared_width, std::span<const NodeId> pool) {
    if (squared_width != squared_width_) {
      for (std::vector<T>& row : rows_) row = std::vector<T>();
    }
    node_ = node;
    squared_width_ = squared_width;
    const std::span<const double> separations = space_.Separations(node);
    nearest_ = std::numeric_limits<double>::infinity();
    for (const NodeId other : pool) nearest_ = std::min(nearest_, separations[other]);
  }

  size_t size() const { return rows_.size(); }

  // Returns the kernel of the focused node and `other`, divided by TargetScale(), or 0 for the node
  // itself. Scaling the targets only scales the NNLS weights, so the pool's largest target is made
  // 1. Otherwise all the targets of an outlier would underflow to 0.
  T Target(NodeId other) const {
    if (other == node_) return 0;
    return Decay(space_.Separations(node_)[other] - nearest_, kLargestExponent / 2);
  }

  std::vector<T> Targets() const {
    std::vector<T> targets(size());
    for (NodeId other = 0; other < size(); ++other) targets[other] = Target(other);
    return targets;
  }

  double TargetScale() const { return std::exp(-nearest_ / squared_width_); }

  T At(NodeId a, NodeId b) const { return Decay(space_.Separations(a)[b], kLargestExponent); }

  // Valid until the next Focus().
  std::span<const T> Row(NodeId node) {
    std::vector<T>& row = rows_[node];
    if (row.empty()) {
      row.resize(size());
      for (NodeId other = 0; other < size(); ++other) row[other] = At(node, other);
    }
    return row;
  }

  // Adds `weight` times a row to `sums`.
  void AddRow(NodeId node, T weight, std::vector<T>& sums) {
    const T* row = Row(node).data();
    T* out = sums.data();
    const size_t count = size();
#pragma omp simd
    for (size_t i = 0; i < count; ++i) out[i] += weight * row[i];
  }

 private:
  // A kernel value below exp(-kLargestExponent) counts as zero, which avoids denormals. Targets are
  // cut off at half that exponent, so that what the matrix drops is negligible beside any target.
  static constexpr double kLargestExponent = sizeof(T) == sizeof(float) ? 80 : 600;

  T Decay(double separation, double largest_exponent) const {
    // A candidate that is found later may be much nearer than the pool's nearest.
    const double exponent = std::max(separation / squared_width_, -largest_exponent);
    return exponent > largest_exponent ? 0 : std::exp(static_cast<T>(-exponent));
  }

  const ExactSpace& space_;
  std::vector<std::vector<T>> rows_;
  NodeId node_ = 0;
  double squared_width_ = 0;
  double nearest_ = 0;
};

}  // namespace svgdb
