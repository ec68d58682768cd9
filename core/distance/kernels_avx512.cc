#include "core/distance/avx512_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// These blocks use the method of AddBlock() in x86_sums.h, on registers twice as wide.
struct Blocks {
  template <typename Value>
  __m256i Add(__m256i sum, const Value* code, size_t i) const {
    return AddBlock(sum, query + i, bytes, code + i);
  }

  __m512i Add(__m512i sum, const int8_t* code, size_t i) const {
    const __m512i block = _mm512_loadu_si512(query + i);
    const __m512i other = _mm512_loadu_si512(code + i);
    const __m512i with_signs =
        _mm512_mask_sub_epi8(other, _mm512_movepi8_mask(block), _mm512_setzero_si512(), other);
    return _mm512_add_epi32(sum, Widen(_mm512_maddubs_epi16(_mm512_abs_epi8(block), with_signs)));
  }

  __m512i Add(__m512i sum, const uint8_t* levels, size_t i) const {
    const __m512i both = _mm512_loadu_si512(levels + i);
    const __m512i low = _mm512_maddubs_epi16(LowHalves(both), _mm512_loadu_si512(query + i));
    const __m512i high =
        _mm512_maddubs_epi16(HighHalves(both), _mm512_loadu_si512(query + bytes + i));
    return _mm512_add_epi32(sum, Widen(_mm512_add_epi16(low, high)));
  }

  static __m512i AddBits(__m512i sum, __m512i bits, __m512i plane) {
    return _mm512_add_epi16(sum, _mm512_maddubs_epi16(bits, plane));
  }
  static __m512i FinishBits(__m512i sum) { return Widen(sum); }

  const int8_t* query;
  size_t bytes;
};

}  // namespace

constinit const Kernels kAvx512Kernels =
    MakeKernels<WideProducts<Blocks>, WideProducts<Blocks>, WideBinaryProducts<Blocks>, BitCounts,
                L1Sq8ByEights, InsertByMedians>("avx512");

}  // namespace svgdb
