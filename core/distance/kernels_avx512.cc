#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/x86_sums.h"

namespace svgdb {
namespace {

// dpbusd multiplies unsigned by signed bytes. Flipping a code's top bit adds 128
// to it, which adds 128 * sum(query) to the product; DotCodes takes that off again.
__m512i AddProducts(__m512i sum, __m512i query, const int8_t* code) {
  const __m512i shifted = _mm512_xor_si512(_mm512_loadu_si512(code), _mm512_set1_epi8(-128));
  return _mm512_dpbusd_epi32(sum, shifted, query);
}

// Folds `sum` to 256 bits and adds the last half block, if there is one.
__m256i Finish(__m512i sum, const int8_t* query, const int8_t* code, size_t bytes) {
  const __m256i folded =
      _mm256_add_epi32(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64(sum, 1));
  if (bytes % 64 == 0) return folded;
  const __m256i shifted = _mm256_xor_si256(Load256(code + bytes - 32), _mm256_set1_epi8(-128));
  return _mm256_dpbusd_epi32(folded, shifted, Load256(query + bytes - 32));
}

void DotCodes(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
              int32_t* out) {
  __m256i shifts = _mm256_setzero_si256();
  for (size_t i = 0; i < bytes; i += 32) {
    shifts = _mm256_dpbusd_epi32(shifts, _mm256_set1_epi8(-128), Load256(query + i));
  }
  const int32_t shift = SumLanes(shifts);

  const auto four = [=](const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) {
    __m512i sums[4] = {};
    for (size_t i = 0; i + 64 <= bytes; i += 64) {
      const __m512i block = _mm512_loadu_si512(query + i);
      sums[0] = AddProducts(sums[0], block, a + i);
      sums[1] = AddProducts(sums[1], block, b + i);
      sums[2] = AddProducts(sums[2], block, c + i);
      sums[3] = AddProducts(sums[3], block, d + i);
    }
    const __m128i shifted =
        SumEach(Finish(sums[0], query, a, bytes), Finish(sums[1], query, b, bytes),
                Finish(sums[2], query, c, bytes), Finish(sums[3], query, d, bytes));
    return _mm_sub_epi32(shifted, _mm_set1_epi32(shift));
  };
  const auto one = [=](const int8_t* code) {
    __m512i sum = _mm512_setzero_si512();
    for (size_t i = 0; i + 64 <= bytes; i += 64) {
      sum = AddProducts(sum, _mm512_loadu_si512(query + i), code + i);
    }
    return SumLanes(Finish(sum, query, code, bytes)) - shift;
  };
  InFours(codes, count, out, four, one);
}

}  // namespace

constinit const Kernels kAvx512VnniKernels = {"avx512-vnni", SquaredL2Loop, DotLoop, DotCodes,
                                              QuantizeLoop};

}  // namespace svgdb
