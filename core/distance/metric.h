#pragma once

#include <cstddef>
#include <cstdint>

namespace svgdb {

// The numbers are stored on disk.
enum class Metric : uint8_t {
  kL2 = 1,       // Euclidean distance, not squared.
  kCosine = 2,   // 1 - cos.
  kDot = 3,      // The negated inner product.
  kL1 = 4,       // The sum of the absolute differences.
  kHamming = 5,  // The number of coordinates that differ, each 0 or 1.
};

// Hamming distance is Manhattan distance on bits. Neither follows from inner products.
constexpr bool IsManhattan(Metric metric) {
  return metric == Metric::kL1 || metric == Metric::kHamming;
}

// What is fixed about a collection's vectors.
struct VectorSpace {
  size_t dimension;
  Metric metric;
  // Memory holds only the 8-bit codes. Walks and edges then have nothing finer to turn to.
  bool on_disk = false;
};

inline constexpr size_t kMaxDimension = 32'768;

// The largest coordinate. Any distance between such vectors fits a float32.
inline constexpr float kMaxMagnitude = 1e16F;

}  // namespace svgdb
