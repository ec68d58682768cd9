#include "core/distance/avx512_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// dpbusd multiplies unsigned by signed bytes. SQ4 levels are unsigned already. An SQ8 code gets its
// top bit flipped, which adds 128 to each value, and so 128 * sum(query) to the product.
struct Blocks {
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
    sum = _mm512_dpbusd_epi32(sum, LowHalves(both), _mm512_loadu_si512(query + i));
    return _mm512_dpbusd_epi32(sum, HighHalves(both), _mm512_loadu_si512(query + bytes + i));
  }

  __m256i Add(__m256i sum, const uint8_t* levels, size_t i) const {
    const __m256i both = Load256(levels + i);
    sum = _mm256_dpbusd_epi32(sum, LowHalves(both), Load256(query + i));
    return _mm256_dpbusd_epi32(sum, HighHalves(both), Load256(query + bytes + i));
  }

  static __m512i AddBits(__m512i sum, __m512i bits, __m512i plane) {
    return _mm512_dpbusd_epi32(sum, bits, plane);
  }
  static __m512i FinishBits(__m512i sum) { return sum; }

  const int8_t* query;
  size_t bytes;
};

class Sq8Products {
 public:
  Sq8Products(const int8_t* query, size_t bytes) : shifted_(query, bytes) {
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
  WideProducts<Blocks> shifted_;
  Int4 shift_;
};

}  // namespace

constinit const Kernels kAvx512VnniKernels =
    MakeKernels<Sq8Products, WideProducts<Blocks>, WideBinaryProducts<Blocks>, BitCounts,
                L1Sq8ByEights, InsertByMedians>("avx512-vnni");

}  // namespace svgdb
