// How a learned code lies in memory, and what its kernels need to know of a query.
// core/quantization/learned_code.h says what the numbers mean.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/base/row_table.h"

namespace svgdb {

// A row takes whole cache lines, and holds two planes of 4-bit levels. Of its n bytes, byte i has
// the level of component i in its low half, and that of component n + i in its high half. The last
// four bytes are the row's trailer, so those components are always zero.
inline constexpr size_t kLevelsPerByte = 2;
inline constexpr float kMiddleLevel = 7.5F;

// A trailer is one word. Its high 20 bits are those of a float32, the base. Its low 12 bits are
// bits 16 to 27 of another float32, the scale, whose other bits are kScaleBias.
inline constexpr size_t kTrailerBytes = sizeof(uint32_t);
inline constexpr uint32_t kScaleMask = 0xFFF;
inline constexpr uint32_t kScaleBias = 0x30000000;

// Gives the estimate constant + per_base * base + scale * (per_scale + per_product * product), from
// a trailer and from the integer product of a code with the query.
struct EstimateTerms {
  float constant;
  float per_base;
  float per_scale;
  float per_product;
};

// A raw distance is offset + unit * max(floor, estimate).
struct RowQuery {
  // One value for each component.
  const int8_t* planes;
  EstimateTerms terms;
  float floor;
  double unit;
  double offset;
};

// A sign block holds the signs of the components of 64 nodes: first their trailers, and then one
// line for each byte of a sign code. Of the n bytes of a sign code, bit b of byte j is set if
// component b * n + j is positive. Within a line, nodes 0 to 31 have the even bytes and the others
// the odd ones, so that 16-bit sums come out in the order of the nodes.
inline constexpr size_t kBlockNodes = 64;
inline constexpr size_t kBlockTrailerBytes = kBlockNodes * kTrailerBytes;
inline constexpr size_t kTableBytes = 16;
// Eight entries must fit a byte.
inline constexpr int kMaxTableEntry = 31;

struct SignQuery {
  // Two tables for each byte of a sign code, for its low and its high half. The product is the sum
  // of the entries that the halves select.
  const uint8_t* tables;
  size_t sign_bytes;  // A multiple of 16, and at most 1,056, so that the product fits 16 bits.
  EstimateTerms terms;
};

// An integer matrix, in tiles of kTileOutputs rows. A tile holds each row's first four entries,
// then each row's next four, and so on.
inline constexpr size_t kTileOutputs = 64;
// Two products with an unsigned byte must fit 16 bits.
inline constexpr int kMaxMatrixEntry = 63;

struct ProjectionMatrix {
  const int8_t* entries;
  // The sum of each row's entries.
  const int32_t* sums;
  float step;
  size_t inputs;   // A multiple of 4.
  size_t outputs;  // A multiple of kTileOutputs.
};

// Describes the levels of one row, each taken less the middle of their range.
struct LevelSummary {
  // Their inner product with the components.
  float product;
  // The sum of the components' magnitudes.
  float magnitudes;
};

}  // namespace svgdb
