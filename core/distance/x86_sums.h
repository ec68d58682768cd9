// Helpers shared by the AVX2 and AVX-512 kernels. Linkage is internal, for the reason given in
// float_loops.h.
#pragma once

#ifdef SVGDB_EMULATE_X86
// The tests run the AVX-512 kernels through SIMDe on CPUs that lack them.
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
// SIMDe 0.7.4 gives this alias the wrong number of arguments.
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16
#else
#include <immintrin.h>
#endif

#include <cstddef>
#include <cstdint>

#include "core/distance/kernel_loops.h"

namespace svgdb {

static inline __m128i Load128(const void* bytes) {
  return _mm_loadu_si128(static_cast<const __m128i*>(bytes));
}

static inline __m256i Load256(const void* bytes) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(bytes));
}

static inline __m256i LowHalves(__m256i bytes) {
  return _mm256_and_si256(bytes, _mm256_set1_epi8(15));
}

static inline __m256i HighHalves(__m256i bytes) { return LowHalves(_mm256_srli_epi16(bytes, 4)); }

static inline __m256i Widen(__m256i sums) { return _mm256_madd_epi16(sums, _mm256_set1_epi16(1)); }

// Adds the products of 32 bytes of an SQ8 code with the query to 32-bit sums.
//
// maddubs multiplies unsigned by signed bytes, so the query's signs move to the code. Two products
// of at most 127 * 127 cannot saturate its 16-bit sums.
static inline __m256i AddProducts(__m256i sum, __m256i query, __m256i code) {
  const __m256i with_signs = _mm256_sign_epi8(code, query);
  return _mm256_add_epi32(sum, Widen(_mm256_maddubs_epi16(_mm256_abs_epi8(query), with_signs)));
}

static inline __m256i AddBlock(__m256i sum, const int8_t* query, const int8_t* code) {
  return AddProducts(sum, Load256(query), Load256(code));
}

// Lane j of the result is the sum of the 32-bit lanes of the j-th argument. Unpacking is
// cheaper than the horizontal additions, above all on AMD.
static inline Int4 SumEach(__m256i a, __m256i b, __m256i c, __m256i d) {
  const __m256i ab = _mm256_add_epi32(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
  const __m256i cd = _mm256_add_epi32(_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
  const __m256i sums =
      _mm256_add_epi32(_mm256_unpacklo_epi64(ab, cd), _mm256_unpackhi_epi64(ab, cd));
  return reinterpret_cast<Int4>(
      _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1)));
}

// Left to itself, the compiler widens 32 bytes at a time, and leaves a long scalar tail.
static inline float L1Sq8ByEights(const int8_t* a, float a_step, const int8_t* b, float b_step,
                                  float offset, size_t size) {
  const auto scaled = [](const int8_t* code, float step) {
    const __m128i bytes = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(code));
    return _mm256_mul_ps(_mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(bytes)), _mm256_set1_ps(step));
  };
  __m256 sums = _mm256_setzero_ps();
  size_t i = 0;
  for (; i + 8 <= size; i += 8) {
    const __m256 difference = _mm256_sub_ps(scaled(a + i, a_step), scaled(b + i, b_step));
    sums = _mm256_add_ps(sums, _mm256_andnot_ps(_mm256_set1_ps(-0.0F),
                                                _mm256_add_ps(difference, _mm256_set1_ps(offset))));
  }
  const __m128 four = _mm_add_ps(_mm256_castps256_ps128(sums), _mm256_extractf128_ps(sums, 1));
  return (four[0] + four[1]) + (four[2] + four[3]) +
         L1Sq8Loop(a + i, a_step, b + i, b_step, offset, size - i);
}

// Counts bits by looking up each half of a byte in a table. Most rows are only one or two blocks
// long, so the AVX-512 kernels use this too.
struct BitCounts {
  __m256i One(const int8_t* row) const {
    const __m256i table = _mm256_set_epi64x(0x0403030203020201, 0x0302020102010100,
                                            0x0403030203020201, 0x0302020102010100);
    __m256i sum = _mm256_setzero_si256();
    for (size_t i = 0; i < bytes; i += 32) {
      const __m256i bits = _mm256_xor_si256(Load256(query + i), Load256(row + i));
      const __m256i counts = _mm256_add_epi8(_mm256_shuffle_epi8(table, LowHalves(bits)),
                                             _mm256_shuffle_epi8(table, HighHalves(bits)));
      sum = _mm256_add_epi32(sum, _mm256_sad_epu8(counts, _mm256_setzero_si256()));
    }
    return sum;
  }

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    return SumEach(One(a), One(b), One(c), One(d));
  }

  const int8_t* query;
  size_t bytes;
};

}  // namespace svgdb
