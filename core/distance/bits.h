// Vectors of 0 and 1, packed: coordinate i is bit i % 8 of byte i / 8.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace svgdb {

constexpr size_t PackedBytes(size_t dimension) { return (dimension + 7) / 8; }

// Sets the bits of the ones in `bytes`, which must start as zeros.
inline void PackBits(std::span<const float> vector, void* bytes) {
  auto* packed = static_cast<uint8_t*>(bytes);
  for (size_t i = 0; i < vector.size(); ++i) packed[i / 8] |= (vector[i] != 0 ? 1U : 0U) << i % 8;
}

inline void UnpackBits(const void* bytes, std::span<float> vector) {
  const auto* packed = static_cast<const uint8_t*>(bytes);
  for (size_t i = 0; i < vector.size(); ++i) vector[i] = packed[i / 8] >> i % 8 & 1;
}

}  // namespace svgdb
