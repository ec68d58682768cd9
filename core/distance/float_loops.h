// Loops that the compiler vectorises well by itself.
//
// Each kernels_*.cc is compiled for its own instruction set and includes this file.
// Everything here has internal linkage and calls nothing inline from elsewhere, or
// the linker could pick an AVX-512 copy for a caller on a CPU without it.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/kernels.h"

namespace svgdb {

// clang ignores the alignment on an alias declaration.
// NOLINTNEXTLINE(modernize-use-using)
typedef float Float8 __attribute__((vector_size(32), aligned(4), may_alias));

// The sum of term(i), in enough independent lanes to hide the latency of addition.
template <typename Term>
static inline float SumOf(size_t size, Term term) {
  constexpr size_t kLanes = 32;
  float lanes[kLanes] = {};
  size_t i = 0;
  for (; i + kLanes <= size; i += kLanes) {
#pragma GCC unroll 32
    for (size_t lane = 0; lane < kLanes; ++lane) lanes[lane] += term(i + lane);
  }
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t lane = 0; lane < kLanes; ++lane) sum += lanes[lane];
#pragma omp simd reduction(+ : sum)
  for (size_t rest = i; rest < size; ++rest) sum += term(rest);
  return sum;
}

static inline float SquaredL2Loop(const float* a, float a_gain, const float* b, float b_gain,
                                  size_t size) {
  return SumOf(size, [=](size_t i) {
    const float difference = a[i] * a_gain - b[i] * b_gain;
    return difference * difference;
  });
}

static inline float DotLoop(const float* a, const float* b, size_t size) {
  return SumOf(size, [=](size_t i) { return a[i] * b[i]; });
}

static inline float L1Loop(const float* a, const float* b, size_t size) {
  return SumOf(size, [=](size_t i) { return __builtin_fabsf(a[i] - b[i]); });
}

static inline float L1Sq8Loop(const int8_t* a, float a_step, const int8_t* b, float b_step,
                              float offset, size_t size) {
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < size; ++i) sum += __builtin_fabsf(a_step * a[i] - b_step * b[i] + offset);
  return sum;
}

static inline Sq8Summary EncodeSq8Loop(const float* vector, size_t size, int8_t* code) {
  double sum = 0;
  float low = vector[0];
  float high = vector[0];
#pragma omp simd reduction(+ : sum) reduction(min : low) reduction(max : high)
  for (size_t i = 0; i < size; ++i) {
    sum += vector[i];
    low = vector[i] < low ? vector[i] : low;
    high = vector[i] > high ? vector[i] : high;
  }
  const auto mean = static_cast<float>(sum / static_cast<double>(size));
  const float reach = high - mean > mean - low ? high - mean : mean - low;
  // The floor keeps the inverse finite for constant and denormal vectors.
  const float step = reach > 1e-35F ? reach / kMaxSq8Value : 1e-35F / kMaxSq8Value;
  const float inverse = 1 / step;

  constexpr float kRounder = 0x1.8p23F;  // Adding it rounds to the nearest integer.
  float missed = 0;
  int32_t squared_norm = 0;
#pragma omp simd reduction(+ : missed, squared_norm)
  for (size_t i = 0; i < size; ++i) {
    const float scaled = (vector[i] - mean) * inverse;
    const float rounded = (scaled + kRounder) - kRounder;
    const auto level = static_cast<int32_t>(rounded);
    missed += (scaled - rounded) * (scaled - rounded);
    squared_norm += level * level;
    code[i] = static_cast<int8_t>(level);
  }
  return {mean, step, __builtin_sqrtf(missed) * step, squared_norm};
}

static inline bool DescendLoop(const float* matrix, size_t size, size_t stride, const float* limits,
                               float* weights, float* residuals) {
  bool moved = false;
  for (size_t j = 0; j < size; ++j) {
    const float change = residuals[j] > -weights[j] ? residuals[j] : -weights[j];
    if (change == 0) continue;
    weights[j] += change;
    moved |= __builtin_fabsf(change) > limits[j];
    for (size_t i = 0; i < stride; i += 8) {
      *reinterpret_cast<Float8*>(residuals + i) -=
          change * *reinterpret_cast<const Float8*>(matrix + j * stride + i);
    }
  }
  return moved;
}

}  // namespace svgdb
