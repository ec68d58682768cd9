// Builds a set of kernels around one instruction set's integer products.
//
// Each kernels_*.cc supplies four classes that are constructed from (query, bytes). The call
// operators of three of them take four SQ8, SQ4 or binary codes and return the four products with
// the query. The fourth class counts differing bits. Linkage is internal, for the reason given in
// float_loops.h.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/binary_loops.h"
#include "core/distance/float_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {

using Int4 = int32_t __attribute__((vector_size(16)));
using Float4 = float __attribute__((vector_size(16)));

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

// The products start `kSkip` bytes into each row.
template <typename RowProducts, size_t kSkip>
static bool LowBitDistances(const LowBitQuery& shared, const uint8_t* const* rows, size_t count,
                            size_t bytes, float* out) {
  const LowBitQuery query = shared;  // A copy cannot alias `out`, so it stays in registers.
  const RowProducts products(query.code, bytes);
  Int4 all_valid = ~Int4{};
  InFours(rows, count, [&](size_t j, auto a, auto b, auto c, auto d) {
    const Int4 dots = products(a + kSkip, b + kSkip, c + kSkip, d + kSkip);
    const auto [step, low, sum, base] = Transpose(a, b, c, d);
    const Float4 distances = query.step * step * __builtin_convertvector(dots, Float4) +
                             ((query.low * low + query.sum * sum) + (query.base + base));
    const Int4 valid = distances > query.floor + query.trust * step * step;
    all_valid &= valid;
    StoreValid(distances, valid, out + j);
  });
  return All(all_valid);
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

static inline size_t InsertBySearch(uint64_t* entries, size_t size, uint64_t value) {
  size_t at = 0;
  for (size_t span = size + 1; span > 1; span -= span / 2) {
    at += entries[at + span / 2 - 1] < value ? span / 2 : 0;
  }
  __builtin_memmove(entries + at + 1, entries + at, (size - at) * sizeof(value));
  entries[at] = value;
  return at;
}

template <typename Sq8Products, typename Sq4Products, typename BinaryProducts, typename BitCounts,
          auto kL1Sq8 = L1Sq8Loop, auto kInsertSorted = InsertBySearch>
static constexpr Kernels MakeKernels(std::string_view name) noexcept {
  return {.name = name,
          .squared_l2 = SquaredL2Loop,
          .dot = DotLoop,
          .l1 = L1Loop,
          .l1_sq8 = kL1Sq8,
          .encode_sq8 = EncodeSq8Loop,
          .encode_sq4 = EncodeSq4Loop,
          .rotate = RotateLoop,
          .encode_binary = EncodeBinaryLoop,
          .encode_binary_query = EncodeBinaryQueryLoop,
          .dot_sq8 = IntegerProducts<Sq8Products>,
          .hamming = IntegerProducts<BitCounts>,
          .sq4_distances = LowBitDistances<Sq4Products, sizeof(LowBitHeader)>,
          .binary_distances = LowBitDistances<BinaryProducts, 0>,
          .gaussians = Gaussians<Sq8Products>,
          .descend = DescendLoop,
          .insert_sorted = kInsertSorted};
}

}  // namespace svgdb
