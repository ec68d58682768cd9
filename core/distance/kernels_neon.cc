#ifdef __aarch64__

#include <arm_neon.h>

#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// Uses only instructions that every 64-bit ARM has. Two products of at most 127 * 127, or four of
// 127 * 15, fit a 16-bit lane.
template <typename Value>
struct Products {
  static int16x8_t AddProducts(int16x8_t sum, int8x16_t a, int8x16_t b) {
    return vmlal_high_s8(vmlal_s8(sum, vget_low_s8(a), vget_low_s8(b)), a, b);
  }

  int16x8_t Block(const int8_t* code, size_t i) const {
    return AddProducts(vdupq_n_s16(0), vld1q_s8(query + i), vld1q_s8(code + i));
  }

  int16x8_t Block(const uint8_t* levels, size_t i) const {
    const uint8x16_t both = vld1q_u8(levels + i);
    const int16x8_t low = AddProducts(vdupq_n_s16(0), vld1q_s8(query + i),
                                      vreinterpretq_s8_u8(vandq_u8(both, vdupq_n_u8(15))));
    return AddProducts(low, vld1q_s8(query + bytes + i), vreinterpretq_s8_u8(vshrq_n_u8(both, 4)));
  }

  Int4 operator()(const Value* a, const Value* b, const Value* c, const Value* d) const {
    int32x4_t sums[4] = {};
    for (size_t i = 0; i < bytes; i += 16) {
      sums[0] = vpadalq_s16(sums[0], Block(a, i));
      sums[1] = vpadalq_s16(sums[1], Block(b, i));
      sums[2] = vpadalq_s16(sums[2], Block(c, i));
      sums[3] = vpadalq_s16(sums[3], Block(d, i));
    }
    return vpaddq_s32(vpaddq_s32(sums[0], sums[1]), vpaddq_s32(sums[2], sums[3]));
  }

  const int8_t* query;
  size_t bytes;
};

struct BinaryProducts {
  int32x4_t One(const uint8_t* row) const {
    int32x4_t total = vdupq_n_s32(0);
    for (size_t i = 0; i < bytes; i += 16) {
      const uint8x16_t bits = vld1q_u8(row + i);
      int16x8_t sum = vdupq_n_s16(0);
      for (size_t j = 0; j < kBinaryPlanes; ++j) {
        const uint8x16_t values =
            vandq_u8(j < 4 ? bits : vshrq_n_u8(bits, 4), vdupq_n_u8(1 << j % 4));
        sum =
            vpadalq_s8(sum, vmulq_s8(vreinterpretq_s8_u8(values), vld1q_s8(query + j * bytes + i)));
      }
      total = vpadalq_s16(total, sum);
    }
    return total;
  }

  Int4 operator()(const uint8_t* a, const uint8_t* b, const uint8_t* c, const uint8_t* d) const {
    return vpaddq_s32(vpaddq_s32(One(a), One(b)), vpaddq_s32(One(c), One(d)));
  }

  const int8_t* query;
  size_t bytes;
};

struct BitCounts {
  int32x4_t One(const int8_t* row) const {
    int32x4_t sum = vdupq_n_s32(0);
    for (size_t i = 0; i < bytes; i += 16)
      sum =
          vpadalq_s16(sum, vpaddlq_s8(vcntq_s8(veorq_s8(vld1q_s8(query + i), vld1q_s8(row + i)))));
    return sum;
  }

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    return vpaddq_s32(vpaddq_s32(One(a), One(b)), vpaddq_s32(One(c), One(d)));
  }

  const int8_t* query;
  size_t bytes;
};

}  // namespace

constinit const Kernels kNeonKernels =
    MakeKernels<Products<int8_t>, Products<uint8_t>, BinaryProducts, BitCounts>("neon");

}  // namespace svgdb

#endif
