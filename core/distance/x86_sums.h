// What the AVX2 and AVX-512 kernels share. Internal linkage, as in float_loops.h.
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

static inline __m256i Load256(const void* bytes) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(bytes));
}

static inline __m256i LowHalves(__m256i bytes) {
  return _mm256_and_si256(bytes, _mm256_set1_epi8(15));
}

static inline __m256i HighHalves(__m256i bytes) { return LowHalves(_mm256_srli_epi16(bytes, 4)); }

static inline __m256i Widen(__m256i sums) { return _mm256_madd_epi16(sums, _mm256_set1_epi16(1)); }

// These add the products of 32 bytes with the query to 32-bit sums.
//
// maddubs multiplies unsigned by signed bytes, so the query's signs move to the code.
// Two products of at most 127 * 127 cannot saturate its 16-bit sums.
static inline __m256i AddBlock(__m256i sum, const int8_t* query, size_t /*bytes*/,
                               const int8_t* code) {
  const __m256i block = Load256(query);
  const __m256i with_signs = _mm256_sign_epi8(Load256(code), block);
  return _mm256_add_epi32(sum, Widen(_mm256_maddubs_epi16(_mm256_abs_epi8(block), with_signs)));
}

static inline __m256i AddBlock(__m256i sum, const int8_t* query, size_t bytes,
                               const uint8_t* levels) {
  const __m256i both = Load256(levels);
  const __m256i low = _mm256_maddubs_epi16(LowHalves(both), Load256(query));
  const __m256i high = _mm256_maddubs_epi16(HighHalves(both), Load256(query + bytes));
  return _mm256_add_epi32(sum, Widen(_mm256_add_epi16(low, high)));
}

// Stops g++ from reordering a chain of additions into a tree that spills.
template <typename Vector>
static inline void KeepInRegister([[maybe_unused]] Vector& sum) {
#ifndef SVGDB_EMULATE_X86
  asm("" : "+v"(sum));
#endif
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

}  // namespace svgdb
