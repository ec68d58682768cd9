// Loops shared by the AVX-512 kernels with and without VNNI. Each of those files instantiates the
// templates with a class private to it, which keeps their linkage internal (see float_loops.h).
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/kernel_loops.h"
#include "core/distance/x86_sums.h"

namespace svgdb {

static inline __m512i Widen(__m512i sums) { return _mm512_madd_epi16(sums, _mm512_set1_epi16(1)); }

static inline __m256i Fold(__m512i sums) {
  return _mm256_add_epi32(_mm512_castsi512_si256(sums), _mm512_extracti64x4_epi64(sums, 1));
}

// `Blocks` adds the products of the 64 or 32 bytes at an offset to 32-bit sums of that width.
template <typename Blocks>
class WideProducts {
 public:
  WideProducts(const int8_t* query, size_t bytes) : blocks_{query, bytes} {}

  Int4 operator()(const int8_t* a, const int8_t* b, const int8_t* c, const int8_t* d) const {
    const size_t bytes = blocks_.bytes;
    __m512i sums[4] = {};
    for (size_t i = 0; i + 64 <= bytes; i += 64) {
      sums[0] = blocks_.Add(sums[0], a, i);
      sums[1] = blocks_.Add(sums[1], b, i);
      sums[2] = blocks_.Add(sums[2], c, i);
      sums[3] = blocks_.Add(sums[3], d, i);
    }
    const auto finish = [&](__m512i sum, const int8_t* code) {
      return bytes % 64 == 0 ? Fold(sum) : blocks_.Add(Fold(sum), code, bytes - 32);
    };
    return SumEach(finish(sums[0], a), finish(sums[1], b), finish(sums[2], c), finish(sums[3], d));
  }

 private:
  Blocks blocks_;
};

// All of a `Simd` but its products. `Tag` is any class that is private to the including file.
template <typename Tag>
struct WideSimd : Registers<64> {
  static __m512i Raw(auto vector) { return reinterpret_cast<__m512i>(vector); }

  static Int4 SumEach(Ints a, Ints b, Ints c, Ints d) {
    const auto add_pairs = [](Ints x, Ints y) {
      return _mm512_add_epi32(_mm512_unpacklo_epi32(Raw(x), Raw(y)),
                              _mm512_unpackhi_epi32(Raw(x), Raw(y)));
    };
    const __m512i ab = add_pairs(a, b);
    const __m512i cd = add_pairs(c, d);
    const __m256i sums =
        Fold(_mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd)));
    return reinterpret_cast<Int4>(
        _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1)));
  }

  static Bytes Lookup(const uint8_t* table, Bytes indices) {
    return reinterpret_cast<Bytes>(
        _mm512_shuffle_epi8(_mm512_broadcast_i32x4(Load128(table)), Raw(indices)));
  }

  static uint32_t MaskOf(Ints comparison) {
    return _mm512_test_epi32_mask(Raw(comparison), Raw(comparison));
  }

#ifndef SVGDB_EMULATE_X86  // SIMDe has no gather of this width.
  static size_t Select(const uint32_t* list, const uint64_t* words, uint32_t limit, bool set,
                       uint32_t* out) {
    size_t count = 0;
#pragma GCC unroll 2
    for (size_t i = 0; i < kListEntries; i += 16) {
      __m512i nodes = _mm512_loadu_si512(list + i);
      asm("" : "+v"(nodes));  // The list may change, so it must not be loaded again.
      const __mmask16 valid = _mm512_cmplt_epu32_mask(nodes, Raw(Ints{} + static_cast<int>(limit)));
      const auto found = reinterpret_cast<Ints>(_mm512_mask_i32gather_epi32(
          _mm512_setzero_si512(), valid, _mm512_srli_epi32(nodes, 5), words, 4));
      const __m512i bits = _mm512_rolv_epi32(_mm512_set1_epi32(1), nodes);
      const __mmask16 mask = _mm512_mask_test_epi32_mask(valid, Raw(set ? found : ~found), bits);
      _mm512_storeu_si512(out + count, _mm512_mask_compress_epi32(nodes, mask, nodes));
      count += __builtin_popcount(mask);
    }
    return count;
  }
#endif

  static constexpr size_t kMaxSortedByMedians = 256;
  static size_t InsertByMedians(uint64_t* entries, size_t size, uint64_t value) {
    const __m512i values = _mm512_set1_epi64(static_cast<int64_t>(value));
    const __m512i one_back = _mm512_set_epi64(14, 13, 12, 11, 10, 9, 8, 7);
    __m512i before = _mm512_setzero_si512();
    size_t not_below = 0;
    size_t i = 0;
    for (; i <= size; i += kSortedPadding) {
      const __m512i block = _mm512_loadu_si512(entries + i);
      const __m512i shifted = _mm512_permutex2var_epi64(before, one_back, block);
      not_below += __builtin_popcount(_mm512_cmpge_epu64_mask(block, values));
      _mm512_storeu_si512(entries + i, _mm512_min_epu64(block, _mm512_max_epu64(values, shifted)));
      before = block;
    }
    return i - not_below;
  }
};

}  // namespace svgdb
