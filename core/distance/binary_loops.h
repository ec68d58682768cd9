// The loops that make binary codes. Linkage is internal, for the reason given in float_loops.h.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/float_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {

// Multiplies each value by `scale` or by -`scale`, as chosen by a hash of its position.
static inline void FlipSigns(float* values, uint32_t size, uint32_t seed, float scale) {
  const auto scale_bits = __builtin_bit_cast(uint32_t, scale);
#pragma omp simd
  for (uint32_t i = 0; i < size; ++i) {
    const uint32_t hash = (i + seed) * 0x9E3779B1U;
    const uint32_t sign = ((hash ^ hash >> 15) * 0x85EBCA6BU) & 0x80000000U;
    values[i] *= __builtin_bit_cast(float, scale_bits ^ sign);
  }
}

static inline void Butterflies(float* low, float* high, size_t count) {
#pragma omp simd
  for (size_t i = 0; i < count; ++i) {
    const float difference = low[i] - high[i];
    low[i] += high[i];
    high[i] = difference;
  }
}

// The Walsh-Hadamard transform, which multiplies a vector's length by sqrt(size). `size` must be a
// power of two, and at least 64.
static inline void Hadamard(float* values, size_t size) {
  const Float8 odd = {1, -1, 1, -1, 1, -1, 1, -1};
  const Float8 pairs = {1, 1, -1, -1, 1, 1, -1, -1};
  const Float8 halves = {1, 1, 1, 1, -1, -1, -1, -1};
  Float8* const rows = reinterpret_cast<Float8*>(values);  // `auto` would lose the alignment.
  const size_t count = size / 8;
  for (size_t i = 0; i < count; ++i) {
    Float8 row = rows[i];
    row = row * odd + __builtin_shufflevector(row, row, 1, 0, 3, 2, 5, 4, 7, 6);
    row = row * pairs + __builtin_shufflevector(row, row, 2, 3, 0, 1, 6, 7, 4, 5);
    rows[i] = row * halves + __builtin_shufflevector(row, row, 4, 5, 6, 7, 0, 1, 2, 3);
  }
  size_t stride = 1;
  for (; 4 * stride <= count; stride *= 4) {
    for (size_t first = 0; first < count; first += 4 * stride) {
      for (Float8* row = rows + first; row < rows + first + stride; ++row) {
        const Float8 a = row[0] + row[stride];
        const Float8 b = row[0] - row[stride];
        const Float8 c = row[2 * stride] + row[3 * stride];
        const Float8 d = row[2 * stride] - row[3 * stride];
        row[0] = a + c;
        row[stride] = b + d;
        row[2 * stride] = a - c;
        row[3 * stride] = b - d;
      }
    }
  }
  if (stride < count) Butterflies(values, values + size / 2, size / 2);
}

// `padded` need not be a power of two: the two halves are mixed first, and then two overlapping
// transforms cover all the values.
static inline float RotateLoop(float* values, size_t size, size_t padded) {
  const float mean = SumOf(size, [=](size_t i) { return values[i]; }) / static_cast<float>(size);
  for (size_t i = 0; i < size; ++i) values[i] -= mean;
  FlipSigns(values, padded, 0, 0.70710678F);
  Butterflies(values, values + padded / 2, padded / 2);
  const size_t span = size_t{1} << (63 - __builtin_clzll(padded));
  for (size_t round = 0; round < 2; ++round) {
    float* const part = values + round * (padded - span);
    FlipSigns(part, span, (round + 1) << 16, 1 / __builtin_sqrtf(static_cast<float>(span)));
    Hadamard(part, span);
  }
  return mean;
}

static inline float EncodeBinaryLoop(const float* rotated, size_t bytes, uint8_t* row) {
  const size_t width = bytes - sizeof(LowBitHeader);
#pragma omp simd
  for (size_t i = 0; i < width; ++i) {
    uint32_t bits = 0;
#pragma GCC unroll 8
    for (size_t j = 0; j < kBinaryPlanes; ++j) bits |= rotated[j * width + i] > 0 ? 1U << j : 0;
    row[sizeof(LowBitHeader) + i] = static_cast<uint8_t>(bits);
  }
  return SumOf(kBinaryPlanes * width, [=](size_t i) { return __builtin_fabsf(rotated[i]); });
}

static inline BinaryQuery EncodeBinaryQueryLoop(const float* rotated, size_t bytes,
                                                int8_t* planes) {
  constexpr float kMaxLevel = 120;  // A multiple of every bit's value.
  constexpr float kRounder = 0x1.8p23F;
  const size_t width = bytes - sizeof(LowBitHeader);
  float reach = 1e-30F;
#pragma omp simd reduction(max : reach)
  for (size_t i = 0; i < kBinaryPlanes * width; ++i) {
    reach = __builtin_fabsf(rotated[i]) > reach ? __builtin_fabsf(rotated[i]) : reach;
  }
  int32_t sum = 0;
  for (size_t j = 0; j < kBinaryPlanes; ++j) {
    const int32_t value = 1 << j % 4;
    const float inverse = kMaxLevel / (reach * static_cast<float>(value));
    int8_t* const plane = planes + j * bytes;
    __builtin_memset(plane, 0, sizeof(LowBitHeader));
    int32_t levels = 0;
#pragma omp simd reduction(+ : levels)
    for (size_t i = 0; i < width; ++i) {
      const auto level =
          static_cast<int32_t>((rotated[j * width + i] * inverse + kRounder) - kRounder);
      plane[sizeof(LowBitHeader) + i] = static_cast<int8_t>(level);
      levels += level;
    }
    sum += levels * value;
  }
  return {reach / kMaxLevel, sum};
}

}  // namespace svgdb
