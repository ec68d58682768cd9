#include "core/distance/avx512_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// This is the method of AddProducts() in x86_sums.h, on registers twice as wide.
__m512i AddWideProducts(__m512i sum, __m512i query, __m512i code) {
  const __m512i with_signs =
      _mm512_mask_sub_epi8(code, _mm512_movepi8_mask(query), _mm512_setzero_si512(), code);
  return _mm512_add_epi32(sum, Widen(_mm512_maddubs_epi16(_mm512_abs_epi8(query), with_signs)));
}

struct Blocks {
  __m256i Add(__m256i sum, const int8_t* code, size_t i) const {
    return AddBlock(sum, query + i, code + i);
  }

  __m512i Add(__m512i sum, const int8_t* code, size_t i) const {
    return AddWideProducts(sum, _mm512_loadu_si512(query + i), _mm512_loadu_si512(code + i));
  }

  const int8_t* query;
  size_t bytes;
};

struct Simd : WideSimd<Blocks> {
  static __m512i Pairs(Bytes a, Bytes b) { return _mm512_maddubs_epi16(Raw(a), Raw(b)); }

  static Ints AddQuads(Ints sums, Bytes a, Bytes b) {
    return sums + reinterpret_cast<Ints>(Widen(Pairs(a, b)));
  }

  static constexpr bool kIsBiased = false;
  static Ints AddSignedQuads(Ints sums, Bytes a, Bytes b) {
    return reinterpret_cast<Ints>(AddWideProducts(Raw(sums), Raw(b), Raw(a)));
  }

  template <size_t kParts>
  static Ints AddLevels(Ints sums, const Bytes (&a)[kParts], const Bytes (&b)[kParts]) {
    __m512i pairs = Pairs(a[0], b[0]);
    for (size_t i = 1; i < kParts; ++i) pairs = _mm512_add_epi16(pairs, Pairs(a[i], b[i]));
    return sums + reinterpret_cast<Ints>(Widen(pairs));
  }
};

}  // namespace

constinit const Kernels kAvx512Kernels =
    MakeKernels<Simd, WideProducts<Blocks>, BitCounts, L1Sq8ByEights>("avx512");

}  // namespace svgdb
