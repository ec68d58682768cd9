// Builds a set of kernels around one instruction set's integer products.
//
// Each kernels_*.cc supplies a `Simd` for the other headers of loops, and two classes that are
// constructed from (query, bytes). Their call operators take four SQ8 codes or rows of bits, and
// return the four products with the query or the four numbers of differing bits. Linkage is
// internal, for the reason given in float_loops.h.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/code_loops.h"
#include "core/distance/float_loops.h"
#include "core/distance/gaussian_loops.h"
#include "core/distance/half_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/max_sim_loop.h"
#include "core/distance/walk_loops.h"

namespace svgdb {

template <typename Sq8Products>
static void IntegerProducts(const int8_t* query, const int8_t* const* codes, size_t count,
                            size_t bytes, int32_t* out) {
  const Sq8Products products(query, bytes);
  InFours(codes, count, [&](size_t j, auto a, auto b, auto c, auto d) {
    const Int4 dots = products(a, b, c, d);
    __builtin_memcpy(out + j, &dots, sizeof(dots));
  });
}

template <typename Simd>
static void AddWeightsLoop(const float* weights, float factor, size_t size, float* sums) {
  using Floats = typename Simd::Floats;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; i += sizeof(Floats) / sizeof(float)) {
    const auto weight = LoadAs<Floats>(weights + i);
    const auto before = LoadAs<Floats>(sums + i);
    const Floats after = weight != 0 ? before + factor * weight : before;
    __builtin_memcpy(sums + i, &after, sizeof(after));
  }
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
          .insert_sorted = InsertSortedLoop<Simd>,
          .gaussian_matrix = GaussianMatrixLoop<Simd, Sq8Products>,
          .widen_halves = WidenHalvesLoop,
          .narrow_to_halves = NarrowToHalvesLoop,
          .max_sim = MaxSimLoop<Simd, typename Simd::Floats>,
          .max_sim_of_pairs = MaxSimLoop<Simd, typename Simd::Ints>,
          .add_weights = AddWeightsLoop<Simd>};
}

}  // namespace svgdb
