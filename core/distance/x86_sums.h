// What the AVX2 and AVX-512 kernels share. Internal linkage, as in float_loops.h.
#pragma once

#ifdef SVGDB_EMULATE_X86
// The tests run the AVX-512 kernels through SIMDe on CPUs that lack them.
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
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
