// Builds a set of kernels around one instruction set's integer products.
//
// Each kernels_*.cc supplies a `Simd` for code_loops.h and walk_loops.h, and two classes that are
// constructed from (query, bytes). Their call operators take four SQ8 codes or rows of bits, and
// return the four products with the query or the four numbers of differing bits. Linkage is
// internal, for the reason given in float_loops.h.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/code_loops.h"
#include "core/distance/float_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/walk_loops.h"

namespace svgdb {

// Four records of four floats, transposed: each member holds one field of all four records.
struct Fields4 {
  Float4 first, second, third, fourth;
};

static inline Float4 LoadFloat4(const void* address) {
  Float4 value;
  __builtin_memcpy(&value, address, sizeof(value));
  return value;
}

static inline Fields4 Transpose(const void* a, const void* b, const void* c, const void* d) {
  const Float4 low_ab = __builtin_shufflevector(LoadFloat4(a), LoadFloat4(b), 0, 4, 1, 5);
  const Float4 low_cd = __builtin_shufflevector(LoadFloat4(c), LoadFloat4(d), 0, 4, 1, 5);
  const Float4 high_ab = __builtin_shufflevector(LoadFloat4(a), LoadFloat4(b), 2, 6, 3, 7);
  const Float4 high_cd = __builtin_shufflevector(LoadFloat4(c), LoadFloat4(d), 2, 6, 3, 7);
  return {__builtin_shufflevector(low_ab, low_cd, 0, 1, 4, 5),
          __builtin_shufflevector(low_ab, low_cd, 2, 3, 6, 7),
          __builtin_shufflevector(high_ab, high_cd, 0, 1, 4, 5),
          __builtin_shufflevector(high_ab, high_cd, 2, 3, 6, 7)};
}

// Stores the lanes where `valid` is set, and NaN in the others.
static inline void StoreValid(Float4 values, Int4 valid, float* out) {
  const Int4 bits = reinterpret_cast<Int4>(values) | ~valid;
  __builtin_memcpy(out, &bits, sizeof(bits));
}

static inline bool All(Int4 mask) { return (mask[0] & mask[1] & mask[2] & mask[3]) != 0; }

// Calls visit(first, a, b, c, d) for each group of four items. A short last group is filled up with
// copies of the last item.
template <typename Item, typename Visit>
static inline void InFours(const Item* items, size_t count, Visit visit) {
  for (size_t j = 0; j < count; j += 4) {
    const auto at = [=](size_t i) { return items[i < count ? i : count - 1]; };
    visit(j, items[j], at(j + 1), at(j + 2), at(j + 3));
  }
}

// exp(-x) to five digits, with x clamped to [0, kMaxExponent].
static inline Float4 ExpOfNegated(Float4 x) {
  constexpr float kRounder = 0x1.8p23F;
  x = x > 0 ? x : 0;
  x = x < kMaxExponent ? x : kMaxExponent;
  const Float4 twos = x * -1.44269504F;
  const Float4 shifted = twos + kRounder;  // The low bits of this sum hold the nearest integer.
  const Float4 r = (twos - (shifted - kRounder)) * 0.69314718F;
  const Float4 r2 = r * r;
  const Float4 series =
      (1 + r) + r2 * ((0.5F + r * (1.0F / 6)) + r2 * (1.0F / 24 + r * (1.0F / 120)));
  return reinterpret_cast<Float4>(reinterpret_cast<Int4>(series) +
                                  (reinterpret_cast<Int4>(shifted) << 23));
}

template <typename Sq8Products>
static void IntegerProducts(const int8_t* query, const int8_t* const* codes, size_t count,
                            size_t bytes, int32_t* out) {
  const Sq8Products products(query, bytes);
  InFours(codes, count, [&](size_t j, auto a, auto b, auto c, auto d) {
    const Int4 dots = products(a, b, c, d);
    __builtin_memcpy(out + j, &dots, sizeof(dots));
  });
}

template <typename Sq8Products>
static bool Gaussians(const KernelPoint* points, const int8_t* const* codes, uint32_t from,
                      const uint32_t* to, size_t count, size_t bytes, float* out) {
  const KernelPoint own = points[from];
  const Sq8Products products(codes[from], bytes);
  Int4 all_valid = ~Int4{};
  InFours(to, count, [&](size_t j, auto a, auto b, auto c, auto d) {
    const Int4 dots = products(codes[a], codes[b], codes[c], codes[d]);
    const auto [step, mean, squared_norm, error] =
        Transpose(points + a, points + b, points + c, points + d);
    const Float4 squared = (mean - own.mean) * (mean - own.mean) +
                           (squared_norm + own.squared_norm) -
                           2 * own.step * step * __builtin_convertvector(dots, Float4);
    // An error that is small compared with the kernel's width does no harm, even for close points.
    const Int4 valid = squared + 1 > (error + own.error) * (error + own.error);
    all_valid &= valid;
    StoreValid(ExpOfNegated(squared), valid, out + j);
  });
  return All(all_valid);
}

template <typename Simd, typename Sq8Products, typename BitCounts, auto kL1Sq8 = L1Sq8Loop>
static constexpr Kernels MakeKernels(std::string_view name) noexcept {
  return {.name = name,
          .squared_l2 = SquaredL2Loop,
          .dot = DotLoop,
          .l1 = L1Loop,
          .l1_sq8 = kL1Sq8,
          .encode_sq8 = EncodeSq8Loop,
          .subtract = SubtractLoop,
          .round_to_bytes = RoundToBytesLoop,
          .project = ProjectLoop<Simd>,
          .encode_levels = EncodeLevelsLoop,
          .scan_signs = ScanSignsLoop<Simd>,
          .list_bits = ListBitsLoop,
          .fetch = FetchLoop,
          .expand = ExpandLoop<Simd>,
          .score_rows = ScoreRowsLoop<Simd>,
          .dot_sq8 = IntegerProducts<Sq8Products>,
          .hamming = IntegerProducts<BitCounts>,
          .gaussians = Gaussians<Sq8Products>,
          .descend = DescendLoop,
          .insert_sorted = InsertSortedLoop<Simd>};
}

}  // namespace svgdb
