// The loops of learned codes, for any width of register. Linkage is internal, for the reason given
// in float_loops.h.
//
// Each kernels_*.cc supplies a class `Simd`, which derives from Registers and has these functions:
//
//   AddQuads(sums, a, b)      Adds to each 32-bit lane the products of its four unsigned bytes in
//                             `a` with its four bytes in `b`, which are within kMaxMatrixEntry.
//   AddLevels(sums, a[], b[]) Adds the products of a line's levels with signed bytes, to any lanes.
//   SumEach(a, b, c, d)       Returns the sum of the lanes of each argument.
//   Lookup(table, indices)    Looks up each byte in a table of 16.
//   MaskOf(comparison)        Returns one bit for each 32-bit lane.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/code_layout.h"
#include "core/distance/float_loops.h"

namespace svgdb {

using Int4 = int32_t __attribute__((vector_size(16)));
using Float4 = float __attribute__((vector_size(16)));

// NOLINTBEGIN(modernize-use-using): g++ drops a dependent size from an alias declaration.
template <size_t kSize>
struct Registers {
  static constexpr size_t kBytes = kSize;
  typedef uint8_t Bytes __attribute__((vector_size(kSize)));
  typedef uint16_t Words __attribute__((vector_size(kSize)));
  typedef int32_t Ints __attribute__((vector_size(kSize)));
  typedef float Floats __attribute__((vector_size(kSize)));
};
// NOLINTEND(modernize-use-using)

// A scan also reads the rows of nodes that are being written, and then finds those nodes to be out
// of scope. So ThreadSanitizer must not see its loads.
#define SVGDB_UNCHECKED_LOADS __attribute__((no_sanitize("thread")))

template <typename Vector>
SVGDB_UNCHECKED_LOADS static inline Vector LoadAs(const void* address) {
  typedef Vector Unaligned __attribute__((aligned(1), may_alias));  // NOLINT(modernize-use-using)
  return *static_cast<const Unaligned*>(address);
}

template <typename Floats, typename Ints>
static inline Floats EstimateOf(const EstimateTerms& terms, Ints trailers, Ints products) {
  const auto base = reinterpret_cast<Floats>(trailers & static_cast<int32_t>(~kScaleMask));
  const auto scale = reinterpret_cast<Floats>((trailers & kScaleMask) << 16 | kScaleBias);
  return (terms.constant + terms.per_base * base) +
         scale * (terms.per_scale + terms.per_product * __builtin_convertvector(products, Floats));
}

static inline float LargestMagnitude(const float* values, size_t size) {
  // Magnitudes sort as their bits do, and integers have the faster maximum.
  int32_t largest = 0;
#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < size; ++i) {
    const int32_t bits = __builtin_bit_cast(int32_t, values[i]) & INT32_MAX;
    largest = bits > largest ? bits : largest;
  }
  return __builtin_bit_cast(float, largest);
}

static inline ByteSummary RoundToBytesLoop(const float* values, size_t size, int8_t* bytes) {
  constexpr float kRounder = 0x1.8p23F;  // The low bits of a sum with this are the nearest integer.
  const float step = (LargestMagnitude(values, size) + 1e-30F) / kMaxSq8Value;
  const float inverse = 1 / step;
  int32_t sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < size; ++i) {
    const int32_t rounded = __builtin_bit_cast(int32_t, values[i] * inverse + kRounder) -
                            __builtin_bit_cast(int32_t, kRounder);
    bytes[i] = static_cast<int8_t>(rounded);
    sum += rounded;
  }
  return {step, sum};
}

static inline float SubtractLoop(const float* a, float a_gain, const float* b, float b_gain,
                                 size_t size, float* out) {
#pragma omp simd
  for (size_t i = 0; i < size; ++i) out[i] = a[i] * a_gain - b[i] * b_gain;
  return DotLoop(out, out, size);
}

// Flipping an input's top bit makes it unsigned, and adds 128 times each row's sum to its product.
template <typename Simd>
static void ProjectLoop(const ProjectionMatrix& matrix, const int8_t* input, float step,
                        float* out) {
  using Ints = typename Simd::Ints;
  using Bytes = typename Simd::Bytes;
  constexpr size_t kLanes = Simd::kBytes / 4;
  const float factor = step * matrix.step;
  const int8_t* entries = matrix.entries;
  for (size_t first = 0; first < matrix.outputs; first += kTileOutputs) {
    Ints sums[kTileOutputs / kLanes] = {};
    for (size_t i = 0; i < matrix.inputs; i += 4) {
      const auto four = reinterpret_cast<Bytes>(Ints{} + LoadAs<int32_t>(input + i)) ^ 128;
#pragma GCC unroll 16
      for (Ints& sum : sums) {
        sum = Simd::AddQuads(sum, four, LoadAs<Bytes>(entries));
        entries += Simd::kBytes;
      }
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < kTileOutputs; i += kLanes) {
      const Ints products = sums[i / kLanes] - 128 * LoadAs<Ints>(matrix.sums + first + i);
      const auto values = factor * __builtin_convertvector(products, typename Simd::Floats);
      __builtin_memcpy(out + first + i, &values, sizeof(values));
    }
  }
}

static inline LevelSummary EncodeLevelsLoop(const float* components, size_t row_bytes, float step,
                                            uint8_t* row, uint8_t* signs) {
  const size_t size = row_bytes * kLevelsPerByte;
  const float inverse = 1 / step;
  const auto level_of = [=](float component) {
    const auto level = static_cast<int32_t>(component * inverse + (kMiddleLevel + 0.5F));
    return level < 0 ? 0 : level > 15 ? 15 : level;
  };
  float product = 0;
#pragma omp simd reduction(+ : product)
  for (size_t i = 0; i < row_bytes; ++i) {
    const int32_t low = level_of(components[i]);
    const int32_t high = level_of(components[row_bytes + i]);
    product += components[i] * (static_cast<float>(low) - kMiddleLevel) +
               components[row_bytes + i] * (static_cast<float>(high) - kMiddleLevel);
    row[i] = static_cast<uint8_t>(low | high << 4);
  }
#pragma omp simd
  for (size_t j = 0; j < size / 8; ++j) {
    uint32_t bits = 0;
#pragma GCC unroll 8
    for (size_t b = 0; b < 8; ++b) bits |= components[b * (size / 8) + j] > 0 ? 1U << b : 0;
    signs[j] = static_cast<uint8_t>(bits);
  }
  return {product, SumOf(size, [=](size_t i) { return __builtin_fabsf(components[i]); })};
}

// The products of four rows with the query's planes.
template <typename Simd>
[[gnu::always_inline]] static inline Int4 LevelProducts(const int8_t* planes,
                                                        const uint8_t* const* rows,
                                                        size_t row_bytes) {
  using Bytes = typename Simd::Bytes;
  constexpr size_t kPlanes = kLevelsPerByte;
  constexpr size_t kParts = kPlanes * kLineBytes / Simd::kBytes;
  typename Simd::Ints sums[4] = {};
#pragma GCC unroll 4
  for (size_t line = 0; line < row_bytes; line += kLineBytes) {
    Bytes query[kParts];
#pragma GCC unroll 16
    for (size_t i = 0; i < kParts; ++i)
      query[i] =
          LoadAs<Bytes>(planes + i % kPlanes * row_bytes + line + i / kPlanes * Simd::kBytes);
#pragma GCC unroll 4
    for (size_t row = 0; row < 4; ++row) {
      Bytes levels[kParts];
#pragma GCC unroll 16
      for (size_t i = 0; i < kParts; ++i) {
        const auto words =
            LoadAs<typename Simd::Words>(rows[row] + line + i / kPlanes * Simd::kBytes);
        levels[i] = reinterpret_cast<Bytes>(words >> (i % kPlanes * 4)) & 15;
      }
      sums[row] = Simd::AddLevels(sums[row], levels, query);
    }
  }
  return Simd::SumEach(sums[0], sums[1], sums[2], sums[3]);
}

// With `kLines` at 0, the rows may have any length.
template <typename Simd, size_t kLines>
static uint32_t ScoreRowsOf(const RowQuery& shared, const uint8_t* const* given, size_t count,
                            size_t row_bytes, double bound, double* distances) {
  using Double4 = double __attribute__((vector_size(32)));
  if constexpr (kLines > 0) row_bytes = kLines * kLineBytes;
  const RowQuery query = shared;  // A copy cannot alias `distances`, so it stays in registers.
  const auto limit = static_cast<float>((bound - query.offset) / query.unit);
  Int4 near = {};
  Int4 bits = {1, 2, 4, 8};
  for (size_t j = 0; j < count; j += 4, bits <<= 4) {
    const auto at = [=](size_t i) { return given[i < count ? i : j]; };
    const uint8_t* const rows[4] = {given[j], at(j + 1), at(j + 2), at(j + 3)};
    const auto trailer = [&](size_t i) {
      return LoadAs<int32_t>(rows[i] + row_bytes - kTrailerBytes);
    };
    const Int4 trailers = {trailer(0), trailer(1), trailer(2), trailer(3)};
    auto estimates = EstimateOf<Float4>(query.terms, trailers,
                                        LevelProducts<Simd>(query.planes, rows, row_bytes));
    estimates = estimates > query.floor ? estimates : query.floor;
    near |= bits & (estimates <= limit);
    const Double4 raw = query.offset + query.unit * __builtin_convertvector(estimates, Double4);
    __builtin_memcpy(distances + j, &raw, sizeof(raw));
  }
  return (near[0] | near[1] | near[2] | near[3]) & ((1U << count) - 1);
}

template <typename Simd>
static uint32_t ScoreRowsLoop(const RowQuery& query, size_t row_bytes, const uint8_t* const* rows,
                              size_t count, double bound, double* distances) {
  static constexpr decltype(&ScoreRowsOf<Simd, 0>) kByLines[] = {
      ScoreRowsOf<Simd, 0>, ScoreRowsOf<Simd, 1>, ScoreRowsOf<Simd, 2>, ScoreRowsOf<Simd, 3>};
  const size_t lines = row_bytes / kLineBytes;
  return kByLines[lines <= 3 ? lines : 0](query, rows, count, row_bytes, bound, distances);
}

// Returns a bit for each of a register's worth of consecutive nodes, whose products are `sums`.
template <typename Simd>
static inline uint64_t NearerThan(float bound, const EstimateTerms& terms, const uint8_t* trailers,
                                  typename Simd::Words sums) {
  using Ints = typename Simd::Ints;
  // NOLINTNEXTLINE(modernize-use-using)
  typedef int32_t Wide __attribute__((vector_size(2 * Simd::kBytes)));
  const Wide wide = __builtin_convertvector(sums, Wide);
  Ints halves[2];
  __builtin_memcpy(halves, &wide, sizeof(wide));
  const auto half = [&](size_t i) -> uint64_t {
    return Simd::MaskOf(EstimateOf<typename Simd::Floats>(
                            terms, LoadAs<Ints>(trailers + i * Simd::kBytes), halves[i]) <= bound);
  };
  return half(0) | half(1) << Simd::kBytes / 4;
}

template <typename Simd>
static inline uint64_t ScanSignBlock(const SignQuery& query, const uint8_t* block, float bound) {
  using Bytes = typename Simd::Bytes;
  using Words = typename Simd::Words;
  constexpr size_t kParts = kLineBytes / Simd::kBytes;
  // Entries are first added as bytes. `both` sums those as words, so that the odd bytes spoil its
  // high halves, which `odd` then puts right.
  Words both[kParts] = {};
  Words odd[kParts] = {};
  const uint8_t* line = block + kBlockTrailerBytes;
  const uint8_t* tables = query.tables;
  for (size_t j = 0; j < query.sign_bytes; j += 4) {
    Bytes sums[kParts] = {};
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; ++i, line += kLineBytes, tables += 2 * kTableBytes) {
#pragma GCC unroll 4
      for (size_t part = 0; part < kParts; ++part) {
        const auto signs = LoadAs<Words>(line + part * Simd::kBytes);
        sums[part] += Simd::Lookup(tables, reinterpret_cast<Bytes>(signs) & 15) +
                      Simd::Lookup(tables + kTableBytes, reinterpret_cast<Bytes>(signs >> 4) & 15);
      }
    }
#pragma GCC unroll 4
    for (size_t part = 0; part < kParts; ++part) {
      both[part] += reinterpret_cast<Words>(sums[part]);
      odd[part] += reinterpret_cast<Words>(sums[part]) >> 8;
    }
  }
  uint64_t near = 0;
#pragma GCC unroll 4
  for (size_t part = 0; part < kParts; ++part) {
    const auto add = [&](size_t first, Words sums) {
      near |= NearerThan<Simd>(bound, query.terms, block + first * kTrailerBytes, sums) << first;
    };
    add(part * Simd::kBytes / 2, both[part] - (odd[part] << 8));
    add(part * Simd::kBytes / 2 + kBlockNodes / 2, odd[part]);
  }
  return near;
}

template <typename Simd>
static void ScanSignsLoop(const SignQuery& shared, const uint8_t* blocks, size_t count, float bound,
                          uint64_t* masks) {
  const SignQuery query = shared;
  const size_t block_bytes = kBlockTrailerBytes + query.sign_bytes * kLineBytes;
  for (size_t i = 0; i < count; ++i) {
    if (masks[i] != 0) masks[i] &= ScanSignBlock<Simd>(query, blocks + i * block_bytes, bound);
  }
}

// AddQuads() for CPUs without a suitable instruction.
template <typename Simd>
static inline Int4 AddQuadsByShifts(Int4 sums, typename Simd::Bytes a, typename Simd::Bytes b) {
  using Shorts = int16_t __attribute__((vector_size(16)));
  using Words = typename Simd::Words;
  const auto left = reinterpret_cast<Words>(a);
  const auto right = reinterpret_cast<Words>(b);
  const Shorts pairs =
      reinterpret_cast<Shorts>(left & 255) * (reinterpret_cast<Shorts>(right << 8) >> 8) +
      reinterpret_cast<Shorts>(left >> 8) * (reinterpret_cast<Shorts>(right) >> 8);
  const auto both = reinterpret_cast<Int4>(pairs);
  return sums + (both << 16 >> 16) + (both >> 16);
}

}  // namespace svgdb
