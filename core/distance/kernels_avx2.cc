#include "core/distance/kernel_loops.h"
#include "core/distance/kernels.h"
#include "core/distance/x86_sums.h"

namespace svgdb {
namespace {

struct Sq8Products {
  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    __m256i sums[4] = {};
    for (size_t i = 0; i < bytes; i += 32) {
      sums[0] = AddBlock(sums[0], query + i, a + i);
      sums[1] = AddBlock(sums[1], query + i, b + i);
      sums[2] = AddBlock(sums[2], query + i, c + i);
      sums[3] = AddBlock(sums[3], query + i, d + i);
    }
    return SumEach(sums[0], sums[1], sums[2], sums[3]);
  }

  const int8_t* query;
  size_t bytes;
};

// For each byte, the positions of its set bits, three bits each.
struct SetBits {
  int32_t of[256];
};
constexpr SetBits kSetBits = [] {
  SetBits positions{};
  for (int byte = 0; byte < 256; ++byte) {
    for (int bit = 7; bit >= 0; --bit) {
      if ((byte >> bit & 1) != 0) positions.of[byte] = positions.of[byte] << 3 | bit;
    }
  }
  return positions;
}();

struct Simd : Registers<32> {
  static __m256i Pairs(Bytes a, Bytes b) {
    return _mm256_maddubs_epi16(reinterpret_cast<__m256i>(a), reinterpret_cast<__m256i>(b));
  }

  static Ints AddQuads(Ints sums, Bytes a, Bytes b) {
    return sums + reinterpret_cast<Ints>(Widen(Pairs(a, b)));
  }

  static constexpr bool kIsBiased = false;
  static Ints AddSignedQuads(Ints sums, Bytes a, Bytes b) {
    return reinterpret_cast<Ints>(AddProducts(reinterpret_cast<__m256i>(sums),
                                              reinterpret_cast<__m256i>(b),
                                              reinterpret_cast<__m256i>(a)));
  }

  template <size_t kParts>
  static Ints AddLevels(Ints sums, const Bytes (&a)[kParts], const Bytes (&b)[kParts]) {
    __m256i pairs = Pairs(a[0], b[0]);
    for (size_t i = 1; i < kParts; ++i) pairs = _mm256_add_epi16(pairs, Pairs(a[i], b[i]));
    return sums + reinterpret_cast<Ints>(Widen(pairs));
  }

  static Int4 SumEach(Ints a, Ints b, Ints c, Ints d) {
    const auto cast = [](Ints sums) { return reinterpret_cast<__m256i>(sums); };
    return svgdb::SumEach(cast(a), cast(b), cast(c), cast(d));
  }

  static Bytes Lookup(const uint8_t* table, Bytes indices) {
    return reinterpret_cast<Bytes>(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(Load128(table)),
                                                       reinterpret_cast<__m256i>(indices)));
  }

  static uint32_t MaskOf(Ints comparison) {
    return _mm256_movemask_ps(reinterpret_cast<__m256>(comparison));
  }

  static size_t Select(const uint32_t* list, const uint64_t* words, uint32_t limit, bool set,
                       uint32_t* out) {
    size_t count = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < kListEntries; i += 8) {
      auto nodes = LoadAs<Ints>(list + i);
      asm("" : "+x"(nodes));  // The list may change, so it must not be loaded again.
      const Ints valid = (nodes >= 0) & (nodes <= static_cast<int32_t>(limit - 1));
      const auto found = reinterpret_cast<Ints>(_mm256_mask_i32gather_epi32(
          _mm256_setzero_si256(), reinterpret_cast<const int*>(words),
          reinterpret_cast<__m256i>(nodes >> 5), reinterpret_cast<__m256i>(valid), 4));
      const uint32_t mask = MaskOf(valid & ((set ? found : ~found) << (~nodes & 31)));
      const Ints order = (Ints{} + kSetBits.of[mask]) >> Ints{0, 3, 6, 9, 12, 15, 18, 21};
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + count),
                          _mm256_permutevar8x32_epi32(reinterpret_cast<__m256i>(nodes),
                                                      reinterpret_cast<__m256i>(order)));
      count += __builtin_popcount(mask);
    }
    return count;
  }

  // AVX2 has a minimum and a maximum for doubles, but none for 64-bit integers.
  static constexpr size_t kMaxSortedByMedians = 96;
  static size_t InsertByMedians(uint64_t* entries, size_t size, uint64_t value) {
    const __m256d values = _mm256_castsi256_pd(_mm256_set1_epi64x(static_cast<int64_t>(value)));
    __m256d before = _mm256_setzero_pd();
    size_t below = 0;
    for (size_t i = 0; i <= size; i += 4) {
      auto* const place = reinterpret_cast<double*>(entries + i);
      const __m256d block = _mm256_loadu_pd(place);
      const __m256d turned = _mm256_permute4x64_pd(block, 0x93);
      const __m256d shifted = _mm256_blend_pd(turned, before, 1);
      below += __builtin_popcount(_mm256_movemask_pd(_mm256_cmp_pd(block, values, _CMP_LT_OQ)));
      _mm256_storeu_pd(place, _mm256_min_pd(block, _mm256_max_pd(values, shifted)));
      before = turned;
    }
    return below;
  }
};

}  // namespace

constinit const Kernels kAvx2Kernels =
    MakeKernels<Simd, Sq8Products, BitCounts, L1Sq8ByEights>("avx2");

}  // namespace svgdb
