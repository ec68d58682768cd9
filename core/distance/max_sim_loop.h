// The matrix product at the heart of MaxSim, for any width of register. Linkage is internal, for
// the reason given in float_loops.h.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/code_loops.h"
#include "core/distance/kernels.h"

#ifdef __FMA__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace svgdb {

// The kernels are compiled without contraction, so a fused multiply-add has to be asked for.
template <typename Floats>
static inline Floats MultiplyAdd(Floats a, float b, Floats sum) {
#ifdef __AVX512F__
  if constexpr (sizeof(Floats) == 64) return _mm512_fmadd_ps(a, _mm512_set1_ps(b), sum);
#endif
#ifdef __FMA__
  if constexpr (sizeof(Floats) == 32) return _mm256_fmadd_ps(a, _mm256_set1_ps(b), sum);
#elif defined(__aarch64__)
  if constexpr (sizeof(Floats) == 16) return vfmaq_n_f32(sum, a, b);
#endif
  return sum + a * b;
}

// Each lane of `a` holds a ValuePair.
template <typename Ints>
static inline Ints MultiplyAdd(Ints a, ValuePair pair, Ints sum) {
  [[maybe_unused]] const Ints b = Ints{} + __builtin_bit_cast(int32_t, pair);
#ifdef __AVX512VNNI__
  if constexpr (sizeof(Ints) == 64)
    return Ints(_mm512_dpwssd_epi32(__m512i(sum), __m512i(a), __m512i(b)));
#elif defined(__AVX512BW__)
  if constexpr (sizeof(Ints) == 64) return sum + Ints(_mm512_madd_epi16(__m512i(a), __m512i(b)));
#endif
#ifdef __AVX2__
  if constexpr (sizeof(Ints) == 32) return sum + Ints(_mm256_madd_epi16(__m256i(a), __m256i(b)));
#elif defined(__aarch64__)
  if constexpr (sizeof(Ints) == 16) {
    const int32x4_t firsts = vmlal_n_s16(int32x4_t(sum), vmovn_s32(int32x4_t(a)), pair.first);
    return Ints(vmlal_n_s16(firsts, vshrn_n_s32(int32x4_t(a), 16), pair.second));
  }
#endif
  return sum + (((a & 0xFFFF) ^ 0x8000) - 0x8000) * pair.first + (a >> 16) * pair.second;
}

// Each lane belongs to one row of the query, so no sum or maximum crosses lanes. Two registers of
// the query meet six rows of the matrix at a time, which fills the 16 registers of AVX2.
template <typename Simd, typename Sums, typename Value>
static void MaxSimLoop(const MaxSimTask<Value>& task) {
  using Floats = typename Simd::Floats;
  constexpr size_t kLanes = sizeof(Floats) / sizeof(float);
  constexpr size_t kRows = 6;
  for (size_t first = 0; first < task.query_rows; first += 2 * kLanes) {
    const Value* query =
        task.tiles + first / kMaxSimTile * kMaxSimTile * task.columns + first % kMaxSimTile;
    Floats largest[2] = {Floats{} - __builtin_inff(), Floats{} - __builtin_inff()};
    for (size_t start = 0; start < task.rows; start += kRows) {
      // The last row stands in for those past the end, which changes no maximum.
      size_t numbers[kRows];
      const Value* rows[kRows];
      for (size_t j = 0; j < kRows; ++j) {
        numbers[j] = start + j < task.rows ? start + j : task.rows - 1;
        rows[j] = task.matrix + numbers[j] * task.columns;
      }
      Sums sums[kRows][2] = {};
      for (size_t i = 0; i < task.columns; ++i) {
        const auto low = LoadAs<Sums>(query + i * kMaxSimTile);
        const auto high = LoadAs<Sums>(query + i * kMaxSimTile + kLanes);
#pragma GCC unroll 6
        for (size_t j = 0; j < kRows; ++j) {
          sums[j][0] = MultiplyAdd(low, rows[j][i], sums[j][0]);
          sums[j][1] = MultiplyAdd(high, rows[j][i], sums[j][1]);
        }
      }
#pragma GCC unroll 6
      for (size_t j = 0; j < kRows; ++j) {
        const float gain = task.gains != nullptr ? task.gains[numbers[j]] : 1;
        const float bias = task.biases != nullptr ? task.biases[numbers[j]] : 0;
#pragma GCC unroll 2
        for (size_t half = 0; half < 2; ++half) {
          const Floats product = __builtin_convertvector(sums[j][half], Floats) * gain + bias;
          largest[half] = product > largest[half] ? product : largest[half];
        }
      }
    }
    __builtin_memcpy(task.largest + first, largest, sizeof(largest));
  }
}

}  // namespace svgdb
