// Uncompressed vectors, and exact distances to them.
#pragma once

#include <cstddef>

#include "core/base/slot_array.h"
#include "core/distance/candidate.h"
#include "core/distance/kernels.h"
#include "core/distance/metric.h"
#include "core/quantization/encoded_vector.h"

namespace svgdb {

// The relative rounding error of a raw distance: that of sums in float32, and that of the 19 bits
// which a Candidate keeps.
inline constexpr double kDistanceSlack = 2e-5;

// The float32 values of a field's vectors. Memory holds none if the field keeps its vectors on
// disk, or under hamming, where the bits are exact.
class FloatVectors {
 public:
  FloatVectors(const VectorSpace& space, const Kernels& kernels)
      : space_(space),
        in_memory_(!space.on_disk && space.metric != Metric::kHamming),
        kernels_(kernels),
        rows_(space.dimension) {}

  const VectorSpace& space() const { return space_; }
  const Kernels& kernels() const { return kernels_; }
  bool in_memory() const { return in_memory_; }

  // The table has rows only if in_memory().
  SlotArray<float>& rows() { return rows_; }
  const SlotArray<float>& rows() const { return rows_; }

  double Dot(const float* a, const float* b) const;

  // The raw distance from `query` to `other`, whose gain is `other_gain` (see Sq8Header).
  double Distance(const EncodedVector& query, const float* other, double other_gain) const;

 private:
  VectorSpace space_;
  bool in_memory_;
  const Kernels& kernels_;
  SlotArray<float> rows_;
};

}  // namespace svgdb
