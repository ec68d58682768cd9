// Conversions between float32 and float16. Linkage is internal, for the reason given in
// float_loops.h.
#pragma once

#include <cstddef>

#ifdef __F16C__
#include <immintrin.h>
#endif

namespace svgdb {

#ifdef __aarch64__
using Half = __fp16;
#else
using Half = _Float16;
#endif

static inline void WidenHalvesLoop(const void* halves, size_t size, float* out) {
  const auto* bytes = static_cast<const char*>(halves);
  size_t i = 0;
#ifdef __F16C__
#pragma GCC unroll 4
  for (; i + 8 <= size; i += 8) {
    const __m128i eight = _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes + 2 * i));
    _mm256_storeu_ps(out + i, _mm256_cvtph_ps(eight));
  }
#endif
  for (; i < size; ++i) {
    Half half;
    __builtin_memcpy(&half, bytes + 2 * i, sizeof(half));
    out[i] = static_cast<float>(half);
  }
}

static inline void NarrowToHalvesLoop(const float* values, size_t size, void* halves) {
  auto* bytes = static_cast<char*>(halves);
  size_t i = 0;
#ifdef __F16C__
  for (; i + 8 <= size; i += 8) {
    _mm_storeu_si128(reinterpret_cast<__m128i*>(bytes + 2 * i),
                     _mm256_cvtps_ph(_mm256_loadu_ps(values + i), _MM_FROUND_TO_NEAREST_INT));
  }
#endif
  for (; i < size; ++i) {
    const auto half = static_cast<Half>(values[i]);
    __builtin_memcpy(bytes + 2 * i, &half, sizeof(half));
  }
}

}  // namespace svgdb
