#pragma once

#include <cstddef>
#include <cstdint>

namespace svgdb {

// The numbers are stored on disk.
enum class Metric : uint8_t {
  kL2 = 1,      // Euclidean distance, not squared.
  kCosine = 2,  // 1 - cos.
  kDot = 3,     // The negated inner product.
};

inline constexpr size_t kMaxDimension = 32'768;

// The largest coordinate. Any distance between such vectors fits a float32.
inline constexpr float kMaxMagnitude = 1e16F;

}  // namespace svgdb
