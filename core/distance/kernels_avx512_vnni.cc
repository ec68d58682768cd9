#include "core/distance/avx512_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// dpbusd multiplies unsigned by signed bytes. So an SQ8 code gets its top bit flipped, which adds
// 128 to each value, and 128 * sum(query) to the product.
struct Blocks {
  __m512i Add(__m512i sum, const int8_t* code, size_t i) const {
    const __m512i shifted = _mm512_xor_si512(_mm512_loadu_si512(code + i), _mm512_set1_epi8(-128));
    return _mm512_dpbusd_epi32(sum, shifted, _mm512_loadu_si512(query + i));
  }

  __m256i Add(__m256i sum, const int8_t* code, size_t i) const {
    const __m256i shifted = _mm256_xor_si256(Load256(code + i), _mm256_set1_epi8(-128));
    return _mm256_dpbusd_epi32(sum, shifted, Load256(query + i));
  }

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

struct Simd : WideSimd<Blocks> {
  static Ints AddQuads(Ints sums, Bytes a, Bytes b) {
    return reinterpret_cast<Ints>(_mm512_dpbusd_epi32(Raw(sums), Raw(a), Raw(b)));
  }

  static constexpr bool kIsBiased = true;
  static Ints AddSignedQuads(Ints sums, Bytes a, Bytes b) { return AddQuads(sums, a ^ 128, b); }

  template <size_t kParts>
  static Ints AddLevels(Ints sums, const Bytes (&a)[kParts], const Bytes (&b)[kParts]) {
    for (size_t i = 0; i < kParts; ++i) sums = AddQuads(sums, a[i], b[i]);
    return sums;
  }
};

}  // namespace

constinit const Kernels kAvx512VnniKernels =
    MakeKernels<Simd, Sq8Products, BitCounts, L1Sq8ByEights>("avx512-vnni");

}  // namespace svgdb
