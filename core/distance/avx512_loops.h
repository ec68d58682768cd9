// Loops shared by the AVX-512 kernels with and without VNNI. Each of those files instantiates the
// templates with a class private to it, which keeps their linkage internal (see float_loops.h).
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/kernel_loops.h"
#include "core/distance/x86_sums.h"

namespace svgdb {

static inline __m512i LowHalves(__m512i bytes) {
  return _mm512_and_si512(bytes, _mm512_set1_epi8(15));
}

static inline __m512i HighHalves(__m512i bytes) { return LowHalves(_mm512_srli_epi16(bytes, 4)); }

static inline __m512i Widen(__m512i sums) { return _mm512_madd_epi16(sums, _mm512_set1_epi16(1)); }

static inline __m256i Fold(__m512i sums) {
  return _mm256_add_epi32(_mm512_castsi512_si256(sums), _mm512_extracti64x4_epi64(sums, 1));
}

// `Blocks` adds the products of the 64 or 32 bytes at an offset to 32-bit sums of that width.
template <typename Blocks>
class WideProducts {
 public:
  WideProducts(const int8_t* query, size_t bytes) : blocks_{query, bytes} {}

  template <typename Value>
  Int4 operator()(const Value* a, const Value* b, const Value* c, const Value* d) const {
    const size_t bytes = blocks_.bytes;
    __m512i sums[4] = {};
    for (size_t i = 0; i + 64 <= bytes; i += 64) {
      sums[0] = blocks_.Add(sums[0], a, i);
      sums[1] = blocks_.Add(sums[1], b, i);
      sums[2] = blocks_.Add(sums[2], c, i);
      sums[3] = blocks_.Add(sums[3], d, i);
    }
    const auto finish = [&](__m512i sum, const Value* code) {
      return bytes % 64 == 0 ? Fold(sum) : blocks_.Add(Fold(sum), code, bytes - 32);
    };
    return SumEach(finish(sums[0], a), finish(sums[1], b), finish(sums[2], c), finish(sums[3], d));
  }

 private:
  Blocks blocks_;
};

// `Blocks` adds products of bytes to sums of its own width, and turns those into 32-bit sums.
template <typename Blocks>
struct WideBinaryProducts {
  Int4 operator()(const uint8_t* a, const uint8_t* b, const uint8_t* c, const uint8_t* d) const {
    __m512i sums[4] = {};
    for (size_t i = 0; i < bytes; i += 64) {
      __m512i bits[4] = {_mm512_loadu_si512(a + i), _mm512_loadu_si512(b + i),
                         _mm512_loadu_si512(c + i), _mm512_loadu_si512(d + i)};
#pragma GCC unroll 8
      for (size_t j = 0; j < kBinaryPlanes; ++j) {
        const __m512i plane = _mm512_loadu_si512(query + j * bytes + i);
        const __m512i mask = _mm512_set1_epi8(static_cast<char>(1 << j % 4));
#pragma GCC unroll 4
        for (size_t row = 0; row < 4; ++row) {
          if (j == 4) bits[row] = _mm512_srli_epi16(bits[row], 4);
          sums[row] = Blocks::AddBits(sums[row], _mm512_and_si512(bits[row], mask), plane);
          KeepInRegister(sums[row]);
        }
      }
    }
    const auto finish = [](__m512i sum) { return Fold(Blocks::FinishBits(sum)); };
    return SumEach(finish(sums[0]), finish(sums[1]), finish(sums[2]), finish(sums[3]));
  }

  const int8_t* query;
  size_t bytes;
};

// Inserts into a sorted array by replacing each entry with the median of itself, its predecessor
// and the value. This has no branch to mispredict, and beats a binary search at the usual window
// sizes.
static inline size_t InsertByMedians(uint64_t* entries, size_t size, uint64_t value) {
  if (size > 256) return InsertBySearch(entries, size, value);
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

}  // namespace svgdb
