#include "core/edges/query_kernel.h"

#include <algorithm>
#include <cmath>

namespace svgdb {
namespace {

// Positions are cut off at this many widths, so that their squares fit float32.
constexpr double kMaxWidths = 1e6;
// Keeps the products of kernel values and factors clear of denormals.
constexpr float kMaxFactorExponent = 20;

// Approximates exp(-x) as (1 + x / 16)^-16, which vectorises on any CPU. This is the rational
// quadratic kernel, so a product with it is still positive semidefinite.
float Falloff(float x) {
  float factor = 16 / (16 + (x < kMaxFactorExponent ? x : kMaxFactorExponent));
  factor *= factor;
  factor *= factor;
  factor *= factor;
  return factor * factor;
}

}  // namespace

void KernelFactors::UseKernel(const QueryKernel& kernel, const Sq8Code& sq8) {
  sq8_ = &sq8;
  axes_.clear();
  for (const std::vector<float>& axis : kernel.axes) {
    axes_.push_back(sq8.EncodeQuery(axis, codes_[axes_.size()]));
    axes_.back().inner_product = true;
  }
}

void KernelFactors::Reset(NodeId centre) {
  positions_.clear();
  Add({&centre, 1});
}

void KernelFactors::Add(std::span<const NodeId> nodes) {
  const size_t first = positions_.size();
  positions_.resize(first + nodes.size());
  products_.resize(nodes.size());
  for (size_t axis = 0; axis < axes_.size(); ++axis) {
    sq8_->Estimate(axes_[axis], nodes, products_.data());
    for (size_t i = 0; i < nodes.size(); ++i)
      positions_[first + i][axis] = products_[i] * sq8_->Header(nodes[i]).gain;
  }
}

double KernelFactors::AddedDistance(Member member) const {
  double sum = 0;
  for (size_t axis = 0; axis < axes_.size(); ++axis)
    sum += std::pow(positions_[member][axis] - positions_[0][axis], 2);
  return sum;
}

void KernelFactors::Apply(Member from, std::span<const Member> to, float* values) {
  Apply({.rows = {&from, 1}, .columns = to, .first_length = to.size(), .out = values, .stride = 0});
}

void KernelFactors::Apply(const KernelMatrix& matrix) {
  static_assert(QueryKernel::kMaxAxes == 4);
  const double inverse_width = std::sqrt(inverse_squared_width_);
  const auto position = [&](Member member, size_t axis) {
    const double widths = (positions_[member][axis] - positions_[0][axis]) * inverse_width;
    return static_cast<float>(std::clamp(widths, -kMaxWidths, kMaxWidths));
  };
  for (size_t axis = 0; axis < columns_.size(); ++axis) {
    columns_[axis].clear();
    for (const Member column : matrix.columns) columns_[axis].push_back(position(column, axis));
  }
  const std::array<const float*, 4> columns = {columns_[0].data(), columns_[1].data(),
                                               columns_[2].data(), columns_[3].data()};
  for (size_t row = 0; row < matrix.rows.size(); ++row) {
    const Member from = matrix.rows[row];
    const std::array own = {position(from, 0), position(from, 1), position(from, 2),
                            position(from, 3)};
    float* const values = matrix.out + row * matrix.stride;
    const size_t count = matrix.ColumnsOf(row).size();
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
      const float a = columns[0][i] - own[0];
      const float b = columns[1][i] - own[1];
      const float c = columns[2][i] - own[2];
      const float d = columns[3][i] - own[3];
      values[i] *= Falloff(a * a + b * b + c * c + d * d);
    }
  }
}

}  // namespace svgdb
