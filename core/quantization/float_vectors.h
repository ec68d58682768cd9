// Uncompressed vectors, and exact distances to them.
#pragma once

#include <cstddef>
#include <vector>

#include "core/base/slot_array.h"
#include "core/distance/candidate.h"
#include "core/distance/kernels.h"
#include "core/distance/metric.h"
#include "core/quantization/encoded_vector.h"

namespace svgdb {

// The relative rounding error of a raw distance: that of sums in float32, and that of the 19 bits
// which a Candidate keeps.
inline constexpr double kDistanceSlack = 2e-5;

// The values of a field's vectors, as float32 or float16. Memory holds none if the field keeps its
// vectors on disk, or under hamming, where the bits are exact.
class FloatVectors {
 public:
  FloatVectors(const VectorSpace& space, const Kernels& kernels)
      : space_(space),
        in_memory_(!space.on_disk && space.metric != Metric::kHamming),
        kernels_(kernels),
        rows_(space.dimension * (is_half() ? 2 : sizeof(float))) {}

  const VectorSpace& space() const { return space_; }
  const Kernels& kernels() const { return kernels_; }
  bool in_memory() const { return in_memory_; }
  bool is_half() const { return space_.dtype == Dtype::kFloat16; }

  // The table has rows only if in_memory(), and Set() and Values() require that.
  RawSlotArray& rows() { return rows_; }
  const RawSlotArray& rows() const { return rows_; }

  // The values must be exact in the field's dtype.
  void Set(NodeId node, const float* values);

  // These two return float32 values. Those of float16 are written to `buffer`.
  const float* Values(NodeId node, std::vector<float>& buffer) const {
    const void* row = rows_.Address(node);
    return is_half() ? Widen(row, buffer) : static_cast<const float*>(row);
  }
  const float* Values(const EncodedVector& vector, std::vector<float>& buffer) const {
    return vector.halves != nullptr ? Widen(vector.halves, buffer) : vector.vector;
  }

  double Dot(const float* a, const float* b) const;

  // The raw distance from `query` to `other`, whose gain is `other_gain` (see Sq8Header).
  double Distance(const EncodedVector& query, const float* other, double other_gain) const;
  double Distance(const EncodedVector& query, NodeId other, double other_gain) const;

 private:
  const float* Widen(const void* halves, std::vector<float>& buffer) const;

  VectorSpace space_;
  bool in_memory_;
  const Kernels& kernels_;
  RawSlotArray rows_;
};

}  // namespace svgdb
