// The distinct vectors of one dense field, uncompressed and in each of the field's codes.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "core/distance/kernels.h"
#include "core/distance/metric.h"
#include "core/quantization/code.h"
#include "core/quantization/float_vectors.h"
#include "core/quantization/learned_code.h"
#include "core/quantization/sq8_code.h"

namespace svgdb {

// Keeps the codes in step with the vectors. There is always an SQ8 code. While one learned code
// replaces another, there are two or more of those.
//
// Threads may use different nodes freely, and may read the same node.
class VectorStore {
 public:
  explicit VectorStore(const VectorSpace& space, const Kernels& kernels = BestKernels());

  const VectorSpace& space() const { return floats_.space(); }
  size_t dimension() const { return floats_.space().dimension; }
  Metric metric() const { return floats_.space().metric; }
  // Whether an exact distance needs the vector from disk.
  bool on_disk() const { return !floats_.in_memory() && metric() != Metric::kHamming; }
  const Kernels& kernels() const { return floats_.kernels(); }
  // Thread-safe.
  uint64_t memory_bytes(uint64_t nodes) const;

  // The code with error bounds, on which edges are chosen and exact scans run.
  const Sq8Code& sq8() const { return sq8_; }

  // The functions from here to Encode() are for the writer. Searches get their code from their read
  // view.

  // Null until one is in use.
  const std::shared_ptr<LearnedCode>& learned_code() const { return in_use_; }
  // The code on which an insert searches for candidate neighbours.
  const Code& build_code() const;

  // Adds an empty code, which gets every vector that is encoded from now on. The older nodes are
  // the caller's to encode, before it puts the code in use.
  std::shared_ptr<LearnedCode> AddCode(std::shared_ptr<const CodeModel> model);
  void UseCode(std::shared_ptr<LearnedCode> code) { in_use_ = std::move(code); }
  void RemoveCode(const LearnedCode& code);

  // These three work as in RawSlotArray.
  void Reserve(size_t nodes);
  void Discard(NodeId first, NodeId end);
  void RestoreHugePages();

  // Copies the vector in. Encode() must follow before any distance to the node is computed.
  void Set(NodeId node, std::span<const float> vector);
  void Encode(NodeId node);

  // Requires that the values are in memory. Those of float16 are written to `buffer`.
  ScaledVector Scaled(NodeId node, std::vector<float>& buffer) const {
    return {floats_.Values(node, buffer), metric() == Metric::kCosine ? sq8_.Header(node).gain : 1};
  }

  // Whether the node has this vector. Without float32 values in memory, it compares SQ8 codes.
  bool Holds(NodeId node, std::span<const float> vector) const;

  // Requires !on_disk(). Bits and float16 values are written to `buffer`.
  std::span<const float> Vector(NodeId node, std::vector<float>& buffer) const;
  // Starts to load what an exact distance to the node reads.
  void PrefetchVector(NodeId node) const;

  // Converts a raw distance (see metric.h) to the metric's own.
  double ToMetricDistance(double raw) const;
  // An upper bound on the raw distance of any point whose metric distance rounds to `distance` or
  // less.
  double ToRawDistance(double distance) const;

 private:
  void CountLearnedBytes();

  FloatVectors floats_;
  Sq8Code sq8_;
  std::vector<std::shared_ptr<LearnedCode>> learned_;
  std::shared_ptr<LearnedCode> in_use_;
  size_t reserved_ = 0;
  std::atomic<size_t> learned_bytes_per_node_ = 0;
  std::atomic<size_t> model_bytes_ = 0;
};

}  // namespace svgdb
