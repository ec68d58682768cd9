// The distinct vectors of one dense field, as float32 values and in each of the field's codes.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/distance/kernels.h"
#include "core/distance/metric.h"
#include "core/quantization/code.h"
#include "core/quantization/float_vectors.h"
#include "core/quantization/sq8_code.h"

namespace svgdb {

// Chooses the codes that suit a vector space, and keeps them in step with the vectors.
//
// Threads may use different nodes freely, and may read the same node.
class VectorStore {
 public:
  explicit VectorStore(const VectorSpace& space, const Kernels& kernels = BestKernels());

  size_t dimension() const { return floats_.space().dimension; }
  Metric metric() const { return floats_.space().metric; }
  // Whether an exact distance needs the vector from disk.
  bool on_disk() const { return !floats_.in_memory() && metric() != Metric::kHamming; }
  const Kernels& kernels() const { return floats_.kernels(); }
  size_t bytes_per_node() const;

  // The coarsest code, on which searches start. They get it from their read view.
  std::shared_ptr<const Code> search_code() const { return codes_.back(); }
  // The code on which an insert searches for candidate neighbours.
  const Code& build_code() const;
  // The code with error bounds, on which edges are chosen and scans run.
  const Sq8Code& sq8() const { return *sq8_; }

  // These three work as in RawSlotArray.
  void Reserve(size_t nodes);
  void Discard(NodeId first, NodeId end);
  void RestoreHugePages();

  // Copies the vector in. Encode() must follow before any distance to the node is computed.
  void Set(NodeId node, std::span<const float> vector);
  void Encode(NodeId node);

  // Whether the node has this vector. Without float32 values in memory, it compares SQ8 codes.
  bool Holds(NodeId node, std::span<const float> vector) const;

  // Requires !on_disk(). Under hamming, the bits are unpacked into `buffer`.
  std::span<const float> Vector(NodeId node, std::vector<float>& buffer) const;
  void PrefetchVector(NodeId node) const {
    if (floats_.in_memory()) floats_.rows().Prefetch(node);
  }

  // Converts a raw distance (see metric.h) to the metric's own.
  double ToMetricDistance(double raw) const;
  // An upper bound on the raw distance of any point whose metric distance rounds to `distance` or
  // less.
  double ToRawDistance(double distance) const;

 private:
  FloatVectors floats_;
  std::shared_ptr<Sq8Code> sq8_;
  std::vector<std::shared_ptr<Code>> codes_;  // The finest first, which is the order of encoding.
};

}  // namespace svgdb
