#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/x86_sums.h"

namespace svgdb {
namespace {

// maddubs multiplies unsigned by signed bytes, so the query's signs move to the
// code. Two products of at most 127 * 127 cannot saturate its 16-bit sums.
__m256i AddProducts(__m256i sum, __m256i query, const int8_t* code) {
  const __m256i pairs =
      _mm256_maddubs_epi16(_mm256_abs_epi8(query), _mm256_sign_epi8(Load256(code), query));
  return _mm256_add_epi32(sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
}

void DotCodes(const int8_t* query, const int8_t* const* codes, size_t count, size_t bytes,
              int32_t* out) {
  const auto four = [=](const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) {
    __m256i sums[4] = {};
    for (size_t i = 0; i < bytes; i += 32) {
      const __m256i block = Load256(query + i);
      sums[0] = AddProducts(sums[0], block, a + i);
      sums[1] = AddProducts(sums[1], block, b + i);
      sums[2] = AddProducts(sums[2], block, c + i);
      sums[3] = AddProducts(sums[3], block, d + i);
    }
    return SumEach(sums[0], sums[1], sums[2], sums[3]);
  };
  const auto one = [=](const int8_t* code) {
    __m256i sum = _mm256_setzero_si256();
    for (size_t i = 0; i < bytes; i += 32) sum = AddProducts(sum, Load256(query + i), code + i);
    return SumLanes(sum);
  };
  InFours(codes, count, out, four, one);
}

}  // namespace

constinit const Kernels kAvx2Kernels = {"avx2", SquaredL2Loop, DotLoop, DotCodes, QuantizeLoop};

}  // namespace svgdb
