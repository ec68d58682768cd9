#include "core/quantization/matrix_code.h"

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace svgdb {
namespace {

struct RoundedRow {
  float step;
  double length;
  // The distance between the row and its decoded form.
  double residual;
};

RoundedRow RoundRow(const float* values, size_t size, int16_t* levels) {
  // Longer rows get a bit less, so that their products with a query fit 32 bits.
  const float top_level = size <= 16'000 ? 511 : 255;
  float largest = 0;
#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < size; ++i) largest = std::max(largest, std::abs(values[i]));
  const float step = largest / top_level + FLT_MIN;
  const float inverse = 1 / step;
  double squared_length = 0;
  double squared_residual = 0;
#pragma omp simd reduction(+ : squared_length, squared_residual)
  for (size_t i = 0; i < size; ++i) {
    const auto level = static_cast<int32_t>(values[i] * inverse + std::copysign(0.5F, values[i]));
    const double value = values[i];
    const double residual = value - double{step} * level;
    levels[i] = static_cast<int16_t>(level);
    squared_length += value * value;
    squared_residual += residual * residual;
  }
  return {step, std::sqrt(squared_length), std::sqrt(squared_residual)};
}

}  // namespace

MatrixCode::MatrixCode(const VectorSpace& space, std::span<const float> matrix)
    : steps_(matrix.size() / space.dimension),
      errors_(steps_.size()),
      high_((steps_.size() * LevelsOfRow(space.dimension) + 3) / 4 * 4),
      low_(high_.size() / 4) {
  const size_t columns = space.dimension;
  const double rounding = 0.5 * std::sqrt(columns) / kQueryLength + (columns + 8) * FLT_EPSILON;
  std::vector<int16_t> levels(high_.size());
  for (size_t row = 0; row < steps_.size(); ++row) {
    const auto [step, length, residual] =
        RoundRow(&matrix[row * columns], columns, &levels[row * LevelsOfRow(columns)]);
    const double gain = space.metric == Metric::kCosine ? 1 / length : 1;
    // By Cauchy and Schwarz, each rounding changes the product by at most its own length.
    const double error = gain * (residual + rounding * (length + residual));
    steps_[row] = static_cast<float>(gain * step);
    errors_[row] = static_cast<float>(kQueryLength * error + FLT_MIN);
  }
  std::ranges::transform(levels, high_.begin(),
                         [](int16_t level) { return static_cast<int8_t>(level >> 2); });
  for (size_t quarter = 0; quarter < 4; ++quarter) {
    for (size_t i = 0; i < low_.size(); ++i)
      low_[i] |= (levels[quarter * low_.size() + i] & 3) << 2 * quarter;
  }
}

void MatrixCode::Unpack(std::vector<int16_t>& levels) const {
  levels.resize(std::max(levels.size(), high_.size()));
  const size_t size = low_.size();
  const int8_t* const high = high_.data();
  const uint8_t* const low = low_.data();
  int16_t* const out = levels.data();
#pragma omp simd
  for (size_t i = 0; i < size; ++i) {
    const uint16_t bits = low[i];
#pragma GCC unroll 4
    for (size_t quarter = 0; quarter < 4; ++quarter) {
      const size_t place = quarter * size + i;
      out[place] = static_cast<int16_t>(high[place] * 4 + (bits >> 2 * quarter & 3));
    }
  }
}

}  // namespace svgdb
