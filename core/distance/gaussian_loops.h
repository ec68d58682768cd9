// The loops that give kernel values. Linkage is internal, for the reason given in float_loops.h.
//
// A `Simd` (see code_loops.h) may have one more function, with which a matrix is made in tiles:
//
//   AddSignedQuads(sums, a, b)  Adds to each 32-bit lane the products of its four bytes in `a` with
//                               those in `b`, all within kMaxSq8Value. It may also add a bias that
//                               depends only on `b`, if `Simd::kIsBiased` is true.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/distance/code_loops.h"
#include "core/distance/kernels.h"

namespace svgdb {

// Four records of four 32-bit values, transposed: each member holds one field of all four records.
struct Fields4 {
  Float4 first, second, third, fourth;
};

static inline Fields4 Transpose(const void* a, const void* b, const void* c, const void* d) {
  const auto load = [](const void* address) { return LoadAs<Float4>(address); };
  const Float4 low_ab = __builtin_shufflevector(load(a), load(b), 0, 4, 1, 5);
  const Float4 low_cd = __builtin_shufflevector(load(c), load(d), 0, 4, 1, 5);
  const Float4 high_ab = __builtin_shufflevector(load(a), load(b), 2, 6, 3, 7);
  const Float4 high_cd = __builtin_shufflevector(load(c), load(d), 2, 6, 3, 7);
  return {__builtin_shufflevector(low_ab, low_cd, 0, 1, 4, 5),
          __builtin_shufflevector(low_ab, low_cd, 2, 3, 6, 7),
          __builtin_shufflevector(high_ab, high_cd, 0, 1, 4, 5),
          __builtin_shufflevector(high_ab, high_cd, 2, 3, 6, 7)};
}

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
template <typename Ints, typename Floats>
static inline Floats ExpOfNegated(Floats x) {
  constexpr float kRounder = 0x1.8p23F;
  x = x > 0 ? x : 0;
  x = x < kMaxExponent ? x : kMaxExponent;
  const Floats twos = x * -1.44269504F;
  const Floats shifted = twos + kRounder;  // The low bits of this sum hold the nearest integer.
  const Floats r = (twos - (shifted - kRounder)) * 0.69314718F;
  const Floats r2 = r * r;
  const Floats series =
      (1 + r) + r2 * ((0.5F + r * (1.0F / 6)) + r2 * (1.0F / 24 + r * (1.0F / 120)));
  return reinterpret_cast<Floats>(reinterpret_cast<Ints>(series) +
                                  (reinterpret_cast<Ints>(shifted) << 23));
}

// Writes the kernel values from `own` to a register's worth of points, given the products of their
// codes, and returns which of them are valid. `others` has the fields of a KernelPoint.
template <typename Floats, typename Ints>
static inline Ints StoreGaussians(const KernelPoint& own, const auto& others, Ints products,
                                  float* out) {
  const auto& [step, mean, squared_norm, error] = others;
  const Floats squared = (mean - own.mean) * (mean - own.mean) + (squared_norm + own.squared_norm) -
                         2 * own.step * step * __builtin_convertvector(products, Floats);
  // An error that is small compared with the kernel's width does no harm, even for close points.
  const Ints valid = squared + 1 > (error + own.error) * (error + own.error);
  const Ints bits = reinterpret_cast<Ints>(ExpOfNegated<Ints>(squared)) | ~valid;
  __builtin_memcpy(out, &bits, sizeof(bits));
  return valid;
}

template <typename Sq8Products>
static bool Gaussians(const KernelPoint* points, const int8_t* const* codes, uint32_t from,
                      const uint32_t* to, size_t count, size_t bytes, float* out) {
  const KernelPoint own = points[from];
  const Sq8Products products(codes[from], bytes);
  Int4 valid = ~Int4{};
  InFours(to, count, [&](size_t j, auto a, auto b, auto c, auto d) {
    valid &= StoreGaussians<Float4>(own, Transpose(points + a, points + b, points + c, points + d),
                                    products(codes[a], codes[b], codes[c], codes[d]), out + j);
  });
  return (valid[0] & valid[1] & valid[2] & valid[3]) != 0;
}

// Transposes one record of each lane's column into `out`, which gets a register for each 4 bytes.
// The last column also fills the lanes beyond `count`.
template <typename Simd>
static inline void PackColumns(const uint32_t* columns, size_t count, size_t bytes, auto record_of,
                               void* out) {
  for (size_t lane = 0; lane < Simd::kBytes / 4; lane += 4) {
    const auto at = [&](size_t i) {
      return reinterpret_cast<const char*>(record_of(columns[i < count ? i : count - 1]));
    };
    const char* const records[4] = {at(lane), at(lane + 1), at(lane + 2), at(lane + 3)};
    char* next = static_cast<char*>(out) + 4 * lane;
    for (size_t i = 0; i < bytes; i += 16, next += 4 * Simd::kBytes) {
      const Fields4 quads =
          Transpose(records[0] + i, records[1] + i, records[2] + i, records[3] + i);
      __builtin_memcpy(next, &quads.first, 16);
      __builtin_memcpy(next + Simd::kBytes, &quads.second, 16);
      __builtin_memcpy(next + 2 * Simd::kBytes, &quads.third, 16);
      __builtin_memcpy(next + 3 * Simd::kBytes, &quads.fourth, 16);
    }
  }
}

// The number of rows whose products are made together.
inline constexpr size_t kTileRows = 8;

// With a column in each lane, a product needs no sum across lanes, and exp() uses whole registers.
template <typename Simd>
static bool GaussianTile(const GaussianMatrix& matrix, size_t first_column) {
  using Bytes = typename Simd::Bytes;
  using Floats = typename Simd::Floats;
  using Ints = typename Simd::Ints;
  const uint32_t* const columns = matrix.columns + first_column;
  const size_t count = matrix.column_count - first_column;
  Floats fields[4];
  PackColumns<Simd>(
      columns, count, sizeof(KernelPoint), [&](uint32_t i) { return matrix.points + i; }, fields);
  PackColumns<Simd>(
      columns, count, matrix.bytes, [&](uint32_t i) { return matrix.codes[i]; }, matrix.scratch);
  const auto packed = [tile = matrix.scratch](size_t i) {
    return LoadAs<Bytes>(tile + i * (Simd::kBytes / 4));
  };
  Ints bias[4] = {};
  for (size_t i = 0; Simd::kIsBiased && i < matrix.bytes; i += 16) {
#pragma GCC unroll 4
    for (size_t j = 0; j < 4; ++j)
      bias[j] = Simd::AddSignedQuads(bias[j], Bytes{}, packed(i + 4 * j));
  }
  const Ints start = -(bias[0] + bias[1] + bias[2] + bias[3]);

  Ints valid = ~Ints{};
  const size_t skipped =
      first_column < matrix.first_length ? 0 : first_column + 1 - matrix.first_length;
  for (size_t first = skipped; first < matrix.row_count; first += kTileRows) {
    const size_t rows = first + kTileRows < matrix.row_count ? kTileRows : matrix.row_count - first;
    const int8_t* codes[kTileRows];
    Ints sums[kTileRows];
#pragma GCC unroll 8
    for (size_t row = 0; row < kTileRows; ++row) {
      codes[row] = matrix.codes[matrix.rows[first + (row < rows ? row : 0)]];
      sums[row] = start;
    }
    for (size_t i = 0; i < matrix.bytes; i += 4) {
      const Bytes quads = packed(i);
#pragma GCC unroll 8
      for (size_t row = 0; row < kTileRows; ++row) {
        const Ints four = Ints{} + LoadAs<int32_t>(codes[row] + i);
        sums[row] = Simd::AddSignedQuads(sums[row], reinterpret_cast<Bytes>(four), quads);
      }
    }
#pragma GCC unroll 8
    for (size_t row = 0; row < kTileRows; ++row) {
      if (row == rows) break;
      valid &= StoreGaussians<Floats>(matrix.points[matrix.rows[first + row]], fields, sums[row],
                                      matrix.out + (first + row) * matrix.stride + first_column);
    }
  }
  return Simd::MaskOf(~valid) == 0;
}

template <typename Simd, typename Sq8Products>
static bool GaussianMatrixLoop(const GaussianMatrix& matrix) {
  bool is_valid = true;
  if constexpr (requires { &Simd::AddSignedQuads; }) {
    // Without a single instruction for the products, tiles gain only on short codes.
    if (matrix.row_count >= kTileRows && (Simd::kIsBiased || matrix.bytes <= 8 * Simd::kBytes)) {
      for (size_t first = 0; first < matrix.column_count; first += Simd::kBytes / 4)
        is_valid &= GaussianTile<Simd>(matrix, first);
      return is_valid;
    }
  }
  for (size_t row = 0; row < matrix.row_count; ++row) {
    const size_t length = matrix.first_length + row;
    is_valid &=
        Gaussians<Sq8Products>(matrix.points, matrix.codes, matrix.rows[row], matrix.columns,
                               length < matrix.column_count ? length : matrix.column_count,
                               matrix.bytes, matrix.out + row * matrix.stride);
  }
  return is_valid;
}

}  // namespace svgdb
