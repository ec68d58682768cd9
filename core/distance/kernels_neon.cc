#ifdef __aarch64__

#include <arm_neon.h>

#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {
namespace {

// Only instructions that every 64-bit ARM has. Two products of at most 127 * 127, or four
// of 127 * 15, fit a 16-bit lane.
template <typename Code>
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

  Int4 operator()(const Code* a, const Code* b, const Code* c, const Code* d) const {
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

}  // namespace

constinit const Kernels kNeonKernels = MakeKernels<Products<int8_t>, Products<uint8_t>>("neon");

}  // namespace svgdb

#endif
