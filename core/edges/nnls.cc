#include "core/edges/nnls.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace svgdb {
namespace {

using Vector = Eigen::Map<Eigen::VectorXd>;
using Matrix = Eigen::Map<Eigen::MatrixXd>;

constexpr size_t kNotFetched = SIZE_MAX;
// Kernel values are computed in float32, so a smaller pivot is noise.
constexpr double kSmallestPivot = 1e-6;

}  // namespace

void Nnls::Solve(std::span<const double> b, Column column, double tolerance,
                 std::span<double> weights) {
  size_ = b.size();
  support_.clear();
  projections_.clear();
  columns_.clear();
  eligible_.assign(size_, 1);
  column_start_.assign(size_, kNotFetched);
  residuals_.assign(b.begin(), b.end());

  const auto enter = [&](size_t variable) {
    if (column_start_[variable] == kNotFetched) {
      column_start_[variable] = columns_.size();
      columns_.resize(columns_.size() + size_);
      column(variable, std::span(columns_).last(size_));
    }
    eligible_[variable] = 0;
    return Factor(variable);
  };

  for (size_t j = 0; j < size_; ++j) {
    if (weights[j] > 0 && !enter(j)) weights[j] = 0;
  }
  Descend(weights);

  // In exact arithmetic the method ends by itself; the cap stops rounding cycles.
  for (size_t step = 0; step < 4 * size_; ++step) {
    size_t best = size_;
    double largest = 0;
    for (size_t j = 0; j < size_; ++j) {
      if (residuals_[j] > largest && eligible_[j] != 0 && residuals_[j] > tolerance * b[j]) {
        largest = residuals_[j];
        best = j;
      }
    }
    if (best == size_) return;
    if (enter(best)) Descend(weights);
  }
}

bool Nnls::Factor(size_t variable) {
  const size_t rank = support_.size();
  if (basis_.size() < (rank + 1) * size_) basis_.resize((rank + 1) * size_);
  if (scratch_.size() <= rank) scratch_.resize(rank + 1);
  const Matrix basis(basis_.data(), size_, rank);
  Vector overlaps(scratch_.data(), rank);
  overlaps = basis.row(variable);
  const double pivot = 1 - overlaps.squaredNorm();
  if (pivot < kSmallestPivot) return false;

  const double inverse = 1 / std::sqrt(pivot);
  Vector direction(basis_.data() + rank * size_, size_);
  direction = Vector(columns_.data() + column_start_[variable], size_);
  direction.noalias() -= basis * overlaps;
  direction *= inverse;
  direction[variable] = pivot * inverse;
  const double projection = residuals_[variable] * inverse;
  Vector(residuals_.data(), size_) -= projection * direction;
  projections_.push_back(projection);
  support_.push_back(variable);
  return true;
}

void Nnls::Descend(std::span<double> weights) {
  while (true) {
    // The unconstrained optimum over the support, by back substitution.
    const size_t rank = support_.size();
    double* optimum = scratch_.data();
    std::copy(projections_.begin(), projections_.end(), optimum);
    for (size_t i = rank; i-- > 0;) {
      const double* row = basis_.data() + support_[i];
      const double value = optimum[i] /= row[i * size_];
      for (size_t j = 0; j < i; ++j) optimum[j] -= value * row[j * size_];
    }

    double fraction = 1;
    size_t blocking = rank;
    for (size_t i = 0; i < rank; ++i) {
      if (optimum[i] > 0) continue;
      const double weight = weights[support_[i]];
      const double reach = weight > 0 ? weight / (weight - optimum[i]) : 0;
      if (reach <= fraction) {
        fraction = reach;
        blocking = i;
      }
    }
    if (blocking == rank) {
      for (size_t i = 0; i < rank; ++i) weights[support_[i]] = optimum[i];
      return;
    }
    for (size_t i = 0; i < rank; ++i) {
      weights[support_[i]] += fraction * (optimum[i] - weights[support_[i]]);
    }
    weights[support_[blocking]] = 0;
    DropZeros(weights);
  }
}

void Nnls::DropZeros(std::span<double> weights) {
  const auto is_zero = [&](size_t variable) { return weights[variable] <= 0; };
  const size_t intact = std::ranges::find_if(support_, is_zero) - support_.begin();
  survivors_.assign(support_.begin() + intact, support_.end());
  const Matrix basis(basis_.data(), size_, support_.size());
  Vector(residuals_.data(), size_).noalias() +=
      basis.rightCols(survivors_.size()) * Vector(&projections_[intact], survivors_.size());
  support_.resize(intact);
  projections_.resize(intact);
  for (const size_t variable : survivors_) {
    if (is_zero(variable) || !Factor(variable)) {
      weights[variable] = 0;
      eligible_[variable] = 1;
    }
  }
}

}  // namespace svgdb
