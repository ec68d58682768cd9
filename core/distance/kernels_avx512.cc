#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/x86_sums.h"

namespace svgdb {
namespace {

// dpbusd multiplies unsigned by signed bytes. Levels are unsigned already. A code gets its top
// bit flipped, which adds 128 to it, and so 128 * sum(query) to the product.
template <typename Code>
struct Products {
  __m512i Add(__m512i sum, const int8_t* code, size_t i) const {
    const __m512i shifted = _mm512_xor_si512(_mm512_loadu_si512(code + i), _mm512_set1_epi8(-128));
    return _mm512_dpbusd_epi32(sum, shifted, _mm512_loadu_si512(query + i));
  }

  __m256i Add(__m256i sum, const int8_t* code, size_t i) const {
    const __m256i shifted = _mm256_xor_si256(Load256(code + i), _mm256_set1_epi8(-128));
    return _mm256_dpbusd_epi32(sum, shifted, Load256(query + i));
  }

  __m512i Add(__m512i sum, const uint8_t* levels, size_t i) const {
    const __m512i both = _mm512_loadu_si512(levels + i);
    const __m512i mask = _mm512_set1_epi8(15);
    sum = _mm512_dpbusd_epi32(sum, _mm512_and_si512(both, mask), _mm512_loadu_si512(query + i));
    return _mm512_dpbusd_epi32(sum, _mm512_and_si512(_mm512_srli_epi16(both, 4), mask),
                               _mm512_loadu_si512(query + bytes + i));
  }

  __m256i Add(__m256i sum, const uint8_t* levels, size_t i) const {
    const __m256i both = Load256(levels + i);
    sum = _mm256_dpbusd_epi32(sum, LowHalves(both), Load256(query + i));
    return _mm256_dpbusd_epi32(sum, HighHalves(both), Load256(query + bytes + i));
  }

  // Folds `sum` to 256 bits and adds the last half block, if there is one.
  __m256i Finish(__m512i sum, const Code* code) const {
    const __m256i folded =
        _mm256_add_epi32(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64(sum, 1));
    return bytes % 64 == 0 ? folded : Add(folded, code, bytes - 32);
  }

  Int4 operator()(const Code* a, const Code* b, const Code* c, const Code* d) const {
    __m512i sums[4] = {};
    for (size_t i = 0; i + 64 <= bytes; i += 64) {
      sums[0] = Add(sums[0], a, i);
      sums[1] = Add(sums[1], b, i);
      sums[2] = Add(sums[2], c, i);
      sums[3] = Add(sums[3], d, i);
    }
    return SumEach(Finish(sums[0], a), Finish(sums[1], b), Finish(sums[2], c), Finish(sums[3], d));
  }

  const int8_t* query;
  size_t bytes;
};

class CodeProducts {
 public:
  CodeProducts(const int8_t* query, size_t bytes) : shifted_{query, bytes} {
    __m256i sum = _mm256_setzero_si256();
    for (size_t i = 0; i < bytes; i += 32) {
      sum = _mm256_dpbusd_epi32(sum, _mm256_set1_epi8(-128), Load256(query + i));
    }
    shift_ = SumEach(sum, sum, sum, sum);
  }

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    return shifted_(a, b, c, d) - shift_;
  }

 private:
  Products<int8_t> shifted_;
  Int4 shift_;
};

}  // namespace

constinit const Kernels kAvx512VnniKernels =
    MakeKernels<CodeProducts, Products<uint8_t>>("avx512-vnni");

}  // namespace svgdb
