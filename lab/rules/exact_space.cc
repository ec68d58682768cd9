#include "lab/rules/exact_space.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

// ThreadSanitizer is not ready yet when the loader chooses among the clones.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define SVGDB_FOR_EACH_CPU [[gnu::target_clones("avx512f", "avx2", "default")]]
#else
#define SVGDB_FOR_EACH_CPU
#endif

namespace svgdb {
namespace {

// The points of a tile stay in the cache while all earlier points are compared with them.
constexpr size_t kTilePoints = 32;
// Rounding can leave this much separation between two multiples of a vector, once normalized.
constexpr double kParallelSeparation = 1e-24;

// Sums the squares or the magnitudes of the differences from `point` to each point of `tile`, which
// holds all their first coordinates, then all their second ones, and so on.
template <size_t kPoints, bool kSquared>
SVGDB_FOR_EACH_CPU std::array<double, kPoints> SumDifferences(const double* point,
                                                              const double* tile,
                                                              size_t dimension) {
  std::array<double, kPoints> sums{};
  for (size_t axis = 0; axis < dimension; ++axis, tile += kPoints) {
#pragma GCC unroll 4
    for (size_t i = 0; i < kPoints; ++i) {
      const double difference = point[axis] - tile[i];
      sums[i] += kSquared ? difference * difference : std::abs(difference);
    }
  }
  return sums;
}

double SquaredNorm(const std::vector<double>& point) {
  return std::inner_product(point.begin(), point.end(), point.begin(), 0.0);
}

absl::Status CheckRow(std::span<const float> point, size_t row, ExactMetric metric) {
  for (size_t i = 0; i < point.size(); ++i) {
    const bool binary = metric == ExactMetric::kHamming;
    if (binary ? point[i] == 0 || point[i] == 1 : std::isfinite(point[i])) continue;
    return absl::InvalidArgumentError(
        absl::StrFormat("row %d has %g at coordinate %d, but values must be %s", row, point[i], i,
                        binary ? "0 or 1 under hamming" : "finite"));
  }
  if (metric == ExactMetric::kCosine && std::ranges::count(point, 0.0F) == std::ssize(point)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("row %d is all zeros, which has no direction under cosine", row));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<ExactSpace> ExactSpace::Create(std::span<const float> values, size_t dimension,
                                              ExactMetric metric) {
  if (dimension == 0 || values.empty()) return absl::InvalidArgumentError("there are no vectors");
  ExactSpace space(values.size() / dimension, dimension, metric);
  if (space.size_ > kMaxPoints) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "there are more than %d vectors, too many to hold the distance of every pair; use a sample",
        kMaxPoints));
  }
  space.points_.reserve(values.size());
  for (size_t row = 0; row < space.size_; ++row) {
    const std::span<const float> point = values.subspan(row * dimension, dimension);
    SVGDB_RETURN_IF_ERROR(CheckRow(point, row, metric));
    const std::vector<double> prepared = space.Prepare(point);
    space.points_.insert(space.points_.end(), prepared.begin(), prepared.end());
    space.squared_norms_.push_back(SquaredNorm(prepared));
  }
  SVGDB_RETURN_IF_ERROR(space.SeparateAll());
  return space;
}

double ExactSpace::Separation(std::span<const float> point, NodeId node) const {
  return Separate<1>(Prepare(point).data(), &points_[node * dimension_])[0];
}

std::vector<double> ExactSpace::Distances(NodeId query) const {
  std::vector<double> distances(size_);
  for (NodeId node = 0; node < size_; ++node) distances[node] = Distance(query, node);
  return distances;
}

std::vector<NodeId> ExactSpace::Nearest(NodeId node, size_t count) const {
  std::vector<NodeId> others(size_);
  std::iota(others.begin(), others.end(), 0);
  others.erase(others.begin() + node);
  if (count < others.size()) {
    const std::span<const double> separations = Separations(node);
    std::partial_sort(others.begin(), others.begin() + count, others.end(),
                      [&](NodeId a, NodeId b) { return separations[a] < separations[b]; });
    others.resize(count);
  }
  return others;
}

std::vector<double> ExactSpace::Prepare(std::span<const float> point) const {
  std::vector<double> prepared(point.begin(), point.end());
  if (metric_ == ExactMetric::kCosine) {
    const double norm = std::sqrt(SquaredNorm(prepared));
    for (double& value : prepared) value /= norm;
  }
  return prepared;
}

template <size_t kPoints>
std::array<double, kPoints> ExactSpace::Separate(const double* point, const double* tile) const {
  if (IsManhattan()) return SumDifferences<kPoints, false>(point, tile, dimension_);
  std::array<double, kPoints> sums = SumDifferences<kPoints, true>(point, tile, dimension_);
  for (double& sum : sums) sum *= metric_ == ExactMetric::kDot ? 0.5 : 1;
  return sums;
}

absl::Status ExactSpace::SeparateAll() {
  separations_ = std::make_unique_for_overwrite<double[]>(size_ * size_);
  const bool cosine = metric_ == ExactMetric::kCosine;
  std::vector<double> tile(kTilePoints * dimension_);
  for (size_t first = 0; first < size_; first += kTilePoints) {
    const size_t end = std::min(first + kTilePoints, size_);
    for (size_t b = first; b < end; ++b) {
      for (size_t axis = 0; axis < dimension_; ++axis)
        tile[axis * kTilePoints + b - first] = points_[b * dimension_ + axis];
    }
    for (size_t a = 0; a < end; ++a) {
      const std::array to_tile = Separate<kTilePoints>(&points_[a * dimension_], tile.data());
      for (size_t b = std::max(a, first); b < end; ++b) {
        const double separation = to_tile[b - first];
        separations_[a * size_ + b] = separations_[b * size_ + a] = separation;
        if (a == b || separation > (cosine ? kParallelSeparation : 0)) continue;
        return absl::InvalidArgumentError(absl::StrFormat(
            "rows %d and %d are duplicates%s, which no search can tell apart; remove one", a, b,
            cosine ? " in direction" : ""));
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace svgdb
