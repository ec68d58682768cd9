// The metrics, and the form in which the index handles their distances.
//
// Inside the index, distances are raw: a raw distance orders points as the metric does, but is
// cheaper to compute. It is the squared distance under l2, l1 and hamming, the squared Euclidean
// distance between unit vectors under cosine, and the negated inner product under dot. Only a
// search's hits carry the metric's own distance.
#pragma once

#include <cstddef>
#include <cstdint>

namespace svgdb {

// The numeric values are part of the stored format.
enum class Metric : uint8_t {
  kL2 = 1,       // Euclidean distance, not squared.
  kCosine = 2,   // 1 - cos.
  kDot = 3,      // The negated inner product.
  kL1 = 4,       // The sum of the absolute differences.
  kHamming = 5,  // The number of coordinates that differ, each 0 or 1.
};

// Hamming distance is Manhattan distance on bits. Neither can be computed from inner products.
constexpr bool IsManhattan(Metric metric) {
  return metric == Metric::kL1 || metric == Metric::kHamming;
}

// The precision in which a field keeps its values. Queries and distances are always float32.
enum class Dtype : uint8_t { kFloat32, kFloat16 };

// The fixed properties of a field's vectors.
struct VectorSpace {
  bool operator==(const VectorSpace&) const = default;

  size_t dimension = 0;
  Metric metric = Metric::kL2;
  // If set, memory holds only the SQ8 codes, and graph searches and edge selection use only those.
  bool on_disk = false;
  Dtype dtype = Dtype::kFloat32;
};

inline constexpr size_t kMaxDimension = 32'768;

// The largest magnitude of a coordinate. Any distance between such vectors fits a float32.
inline constexpr float kMaxMagnitude = 1e16F;
// A magnitude from here on would round to an infinite float16.
inline constexpr float kFloat16Overflow = 65'520;

}  // namespace svgdb
