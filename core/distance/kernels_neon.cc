#ifdef __aarch64__

#include <arm_neon.h>

#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// These kernels use only instructions that every 64-bit ARM has.

// Two products of at most 127 * 127, or a line's worth of products with levels, fit a 16-bit lane.
int16x8_t AddProducts(int16x8_t sum, int8x16_t a, int8x16_t b) {
  return vmlal_high_s8(vmlal_s8(sum, vget_low_s8(a), vget_low_s8(b)), a, b);
}

struct Sq8Products {
  int16x8_t Block(const int8_t* code, size_t i) const {
    return AddProducts(vdupq_n_s16(0), vld1q_s8(query + i), vld1q_s8(code + i));
  }

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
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

struct Simd : Registers<16> {
  static Ints AddQuads(Ints sums, Bytes a, Bytes b) { return AddQuadsByShifts<Simd>(sums, a, b); }

  template <size_t kParts>
  static Ints AddLevels(Ints sums, const Bytes (&a)[kParts], const Bytes (&b)[kParts]) {
    int16x8_t pairs = vdupq_n_s16(0);
    for (size_t i = 0; i < kParts; ++i)
      pairs = AddProducts(pairs, vreinterpretq_s8_u8(a[i]), vreinterpretq_s8_u8(b[i]));
    return vpadalq_s16(sums, pairs);
  }

  static Int4 SumEach(Ints a, Ints b, Ints c, Ints d) {
    return vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d));
  }

  static Bytes Lookup(const uint8_t* table, Bytes indices) {
    return vqtbl1q_u8(vld1q_u8(table), indices);
  }

  static uint32_t MaskOf(Ints comparison) { return vaddvq_s32(comparison & Ints{1, 2, 4, 8}); }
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

constinit const Kernels kNeonKernels = MakeKernels<Simd, Sq8Products, BitCounts>("neon");

}  // namespace svgdb

#endif
