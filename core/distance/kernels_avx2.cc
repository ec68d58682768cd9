#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/x86_sums.h"

namespace svgdb {
namespace {

template <typename Value>
struct Products {
  Int4 operator()(const Value* a, const Value* b, const Value* c, const Value* d) const {
    __m256i sums[4] = {};
    for (size_t i = 0; i < bytes; i += 32) {
      sums[0] = AddBlock(sums[0], query + i, bytes, a + i);
      sums[1] = AddBlock(sums[1], query + i, bytes, b + i);
      sums[2] = AddBlock(sums[2], query + i, bytes, c + i);
      sums[3] = AddBlock(sums[3], query + i, bytes, d + i);
    }
    return SumEach(sums[0], sums[1], sums[2], sums[3]);
  }

  const int8_t* query;
  size_t bytes;
};

struct BinaryProducts {
  Int4 operator()(const uint8_t* a, const uint8_t* b, const uint8_t* c, const uint8_t* d) const {
    __m256i sums[4] = {};
    for (size_t i = 0; i < bytes; i += 32) {
      __m256i bits[4] = {Load256(a + i), Load256(b + i), Load256(c + i), Load256(d + i)};
#pragma GCC unroll 8
      for (size_t j = 0; j < kBinaryPlanes; ++j) {
        const __m256i plane = Load256(query + j * bytes + i);
        const __m256i mask = _mm256_set1_epi8(static_cast<char>(1 << j % 4));
#pragma GCC unroll 4
        for (size_t row = 0; row < 4; ++row) {
          if (j == 4) bits[row] = _mm256_srli_epi16(bits[row], 4);
          sums[row] = _mm256_add_epi16(
              sums[row], _mm256_maddubs_epi16(_mm256_and_si256(bits[row], mask), plane));
          KeepInRegister(sums[row]);
        }
      }
    }
    return SumEach(Widen(sums[0]), Widen(sums[1]), Widen(sums[2]), Widen(sums[3]));
  }

  const int8_t* query;
  size_t bytes;
};

}  // namespace

constinit const Kernels kAvx2Kernels =
    MakeKernels<Products<int8_t>, Products<uint8_t>, BinaryProducts, BitCounts, L1Sq8ByEights>(
        "avx2");

}  // namespace svgdb
