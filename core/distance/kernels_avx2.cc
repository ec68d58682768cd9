#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/x86_sums.h"

namespace svgdb {
namespace {

template <typename Code>
struct Products {
  // maddubs multiplies unsigned by signed bytes, so the query's signs move to the code.
  // Two products of at most 127 * 127 cannot saturate its 16-bit sums.
  __m256i Block(const int8_t* code, size_t i) const {
    const __m256i block = Load256(query + i);
    return _mm256_maddubs_epi16(_mm256_abs_epi8(block), _mm256_sign_epi8(Load256(code + i), block));
  }

  __m256i Block(const uint8_t* levels, size_t i) const {
    const __m256i both = Load256(levels + i);
    return _mm256_add_epi16(_mm256_maddubs_epi16(LowHalves(both), Load256(query + i)),
                            _mm256_maddubs_epi16(HighHalves(both), Load256(query + bytes + i)));
  }

  Int4 operator()(const Code* a, const Code* b, const Code* c, const Code* d) const {
    const auto add = [](__m256i sum, __m256i block) {
      return _mm256_add_epi32(sum, _mm256_madd_epi16(block, _mm256_set1_epi16(1)));
    };
    __m256i sums[4] = {};
    for (size_t i = 0; i < bytes; i += 32) {
      sums[0] = add(sums[0], Block(a, i));
      sums[1] = add(sums[1], Block(b, i));
      sums[2] = add(sums[2], Block(c, i));
      sums[3] = add(sums[3], Block(d, i));
    }
    return SumEach(sums[0], sums[1], sums[2], sums[3]);
  }

  const int8_t* query;
  size_t bytes;
};

}  // namespace

constinit const Kernels kAvx2Kernels = MakeKernels<Products<int8_t>, Products<uint8_t>>("avx2");

}  // namespace svgdb
