// What the AVX2 and AVX-512 kernels share. Internal linkage, as in kernel_loops.h.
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

namespace svgdb {

static inline __m256i Load256(const void* bytes) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(bytes));
}

// Lane j of the result is the sum of the 32-bit lanes of the j-th argument.
static inline __m128i SumEach(__m256i a, __m256i b, __m256i c, __m256i d) {
  const __m256i sums = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
  return _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
}

static inline int32_t SumLanes(__m256i a) { return _mm_cvtsi128_si32(SumEach(a, a, a, a)); }

// Fills out[0, count) four codes at a time, which shares the loads of the query and
// the final sums. four(a, b, c, d) returns four results, one(a) a single one.
template <typename Code, typename Four, typename One>
static inline void InFours(const Code* const* codes, size_t count, int32_t* out, Four four,
                           One one) {
  size_t j = 0;
  for (; j + 4 <= count; j += 4) {
    _mm_storeu_si128(reinterpret_cast<__m128i*>(out + j),
                     four(codes[j], codes[j + 1], codes[j + 2], codes[j + 3]));
  }
  for (; j < count; ++j) out[j] = one(codes[j]);
}

}  // namespace svgdb
