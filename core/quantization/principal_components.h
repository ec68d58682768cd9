// Finds the directions in which a sample of vectors varies most.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "core/base/cancelled.h"
#include "core/distance/kernels.h"

namespace svgdb {

// Stands for gain * values. The values are borrowed.
struct ScaledVector {
  const float* values;
  double gain;
};

struct PrincipalComponents {
  // The median distance of the vectors from their centre.
  double unit;
  // The mean of the vectors, as a multiple of `unit`.
  std::vector<float> centre;
  // Orthonormal rows. The first few of them, however many, hold about as much of the variance as
  // any that many directions can.
  std::vector<float> directions;
};

// Finds up to `count` directions. Outliers count as if they were nearer. Returns nothing if it was
// cancelled, or if the vectors differ too little for float32.
std::optional<PrincipalComponents> FindPrincipalComponents(std::span<const ScaledVector> sample,
                                                           size_t dimension, size_t count,
                                                           const Kernels& kernels,
                                                           Cancelled cancelled);

}  // namespace svgdb
