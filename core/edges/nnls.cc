#include "core/edges/nnls.h"

#include <algorithm>

namespace svgdb {

void Nnls::Reset(size_t size) {
  stride_ = (size + kTileColumns - 1) / kTileColumns * kTileColumns;
  if (matrix_.size() < size * stride_) matrix_.resize(size * stride_);
  targets_.resize(size);
  weights_.assign(size, 0);
}

void Nnls::Solve(const Accuracy& accuracy) {
  const size_t size = targets_.size();
  limits_.resize(size);
  for (size_t i = 0; i < size; ++i) {
    float* row = Row(i);
    row[i] = 1;
    for (size_t j = i + 1; j < size; ++j) row[j] = matrix_[j * stride_ + i];
    std::fill(row + size, row + stride_, 0);
    limits_[i] = accuracy.tolerance * targets_[i];
  }
  residuals_.assign(stride_, 0);
  std::ranges::copy(targets_, residuals_.begin());
  for (size_t i = 0; i < size; ++i) {
    if (weights_[i] == 0) continue;
    const float weight = weights_[i];
    const float* row = Row(i);
    float* residuals = residuals_.data();
#pragma omp simd
    for (size_t j = 0; j < size; ++j) residuals[j] -= weight * row[j];
  }
  for (size_t pass = 0; pass < accuracy.max_passes; ++pass) {
    if (!kernels_.descend(matrix_.data(), size, stride_, limits_.data(), weights_.data(),
                          residuals_.data()))
      break;
  }
}

}  // namespace svgdb
