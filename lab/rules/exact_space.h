// A finished set of points, with the distance of every pair in double precision.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/distance/candidate.h"
#include "core/distance/metric.h"

namespace svgdb {

enum class ExactMetric { kL2, kCosine, kDot, kL1, kHamming };

// Each node's out-neighbours.
using Adjacency = std::vector<std::vector<NodeId>>;

// Edges are chosen by separation. The kernel of two points is exp(-separation / sigma^2).
//
//   l2, cosine   The squared Euclidean distance; under cosine, of the vectors at length one.
//   dot          Half of it. That kernel is exp(x.y / sigma^2) over a positive factor for each
//                point, which has the same support vectors and cannot overflow.
//   l1, hamming  The distance itself. Its square would not give a positive semidefinite kernel.
//
// Immutable. It takes 8 bytes for each ordered pair of points.
class ExactSpace {
 public:
  static constexpr size_t kMaxPoints = 20'000;

  // `values` holds one point after another. Returns InvalidArgument, naming the row, unless there
  // are 1 to kMaxPoints, all finite, valid under the metric and distinct.
  static absl::StatusOr<ExactSpace> Create(std::span<const float> values, size_t dimension,
                                           ExactMetric metric);

  size_t size() const { return size_; }
  size_t dimension() const { return dimension_; }

  // Returns the separations from `node` to every node. Only that to `node` itself is zero.
  std::span<const double> Separations(NodeId node) const {
    return {&separations_[node * size_], size_};
  }

  // Returns the separation from `node` to any point of the same dimension.
  double Separation(std::span<const float> point, NodeId node) const;

  // Converts a separation to a value proportional to the squared distance, for the triangle rules.
  double SquaredLength(double separation) const {
    return IsManhattan() ? separation * separation : separation;
  }

  // Returns the distance that a search for `query` uses. It orders nodes as the metric does, so
  // under dot the query itself need not be the nearest.
  double Distance(NodeId query, NodeId node) const {
    const double separation = Separations(query)[node];
    if (metric_ != ExactMetric::kDot) return separation;
    return separation - (squared_norms_[query] + squared_norms_[node]) / 2;
  }

  // Returns Distance() from `query` to every node.
  std::vector<double> Distances(NodeId query) const;

  // The `count` nodes least separated from `node`, or all others if there are fewer, in any order.
  std::vector<NodeId> Nearest(NodeId node, size_t count) const;

 private:
  ExactSpace(size_t size, size_t dimension, ExactMetric metric)
      : size_(size), dimension_(dimension), metric_(metric) {}

  bool IsManhattan() const {
    return metric_ == ExactMetric::kL1 || metric_ == ExactMetric::kHamming;
  }
  std::vector<double> Prepare(std::span<const float> point) const;
  template <size_t kPoints>
  std::array<double, kPoints> Separate(const double* point, const double* tile) const;
  absl::Status SeparateAll();

  size_t size_;
  size_t dimension_;
  ExactMetric metric_;
  std::vector<double> points_;
  std::vector<double> squared_norms_;
  std::unique_ptr<double[]> separations_;
};

}  // namespace svgdb
