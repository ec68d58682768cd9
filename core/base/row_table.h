// Where the rows of a SlotArray are, in a form that the SIMD kernels can use.
#pragma once

#include <cstddef>
#include <cstdint>

namespace svgdb {

inline constexpr size_t kLineBytes = 64;

// Row r has the index r + kFirstChunkRows, and chunk b holds the indices [2^b, 2^(b+1)).
inline constexpr size_t kFirstChunkRows = 256;

struct RowTable {
  // For each chunk, the address that index 0 would have. That saves a subtraction on every access.
  const uintptr_t* origins;
  size_t row_bytes;
};

// Linkage is internal, for the reason given in core/distance/float_loops.h.
static inline size_t ChunkOf(size_t index) {
#if defined(__x86_64__) && !defined(__LZCNT__)
  // Baseline x86-64 counts leading zeros slowly on AMD, so this reads a double's exponent.
  const auto value = static_cast<double>(static_cast<int64_t>(index));
  return (__builtin_bit_cast(uint64_t, value) >> 52) - 1023;
#else
  return 63 ^ __builtin_clzll(index);
#endif
}

static inline uint8_t* RowAddress(const RowTable& table, size_t row) {
  const size_t index = row + kFirstChunkRows;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): see RowTable::origins.
  return reinterpret_cast<uint8_t*>(table.origins[ChunkOf(index)] + index * table.row_bytes);
}

}  // namespace svgdb
