// The vectors of a collection, as float32, 8-bit codes, 4-bit sketches and 1-bit outlines.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/slot_array.h"
#include "core/distance/kernels.h"
#include "core/distance/metric.h"
#include "core/distance/outline_store.h"
#include "core/distance/probe.h"
#include "core/distance/sketch_store.h"

namespace svgdb {

// Each vector is coded by itself, so nothing is trained and no earlier point can
// spoil a later one. Each code carries a bound on its error, and where that is too
// coarse for the distance at hand, the float32 vectors answer instead. Under hamming a vector's
// bits take the place of its code, and are exact, so there is no other form.
//
// Threads may use different nodes freely, and the same node for reading.
class VectorStore {
 public:
  explicit VectorStore(const VectorSpace& space, const Kernels& kernels = BestKernels());

  size_t dimension() const { return dimension_; }
  Metric metric() const { return metric_; }
  // Whether exact distances need the vector from disk.
  bool on_disk() const { return !has_floats_ && metric_ != Metric::kHamming; }
  size_t bytes_per_node() const {
    return codes_.row_bytes() + (has_floats_ ? vectors_.row_bytes() : 0) +
           sketches_.bytes_per_node() + outlines_.bytes_per_node();
  }
  size_t code_bytes() const { return code_bytes_; }
  const Kernels& kernels() const { return kernels_; }
  const SketchStore& sketches() const { return sketches_; }
  const OutlineStore& outlines() const { return outlines_; }
  // An estimate counts where the squared distance is this many squared errors.
  double trust() const { return trust_; }

  void Reserve(size_t nodes);
  // Gives back the memory of the unused nodes [first, end). See RawSlotArray for both.
  void Discard(NodeId first, NodeId end);
  void RestoreHugePages();

  // Stores the float32 vector. Encode() must follow before any distance is taken.
  void Set(NodeId node, std::span<const float> vector);
  void Encode(NodeId node);

  // Whether the node has this vector; on disk, whether it has the same code.
  bool Holds(NodeId node, std::span<const float> vector) const;

  // Not on disk. Bits are unpacked into `buffer`.
  std::span<const float> Vector(NodeId node, std::vector<float>& buffer) const;

  // A probe that measures the graph's geometry from a stored vector.
  Probe NodeProbe(NodeId node) const;
  // The same, fit for walking on sketches. It borrows `code`.
  Probe WalkingProbe(NodeId node, std::vector<int8_t>& code) const;
  // A probe that measures the collection's metric. It borrows both arguments.
  Probe QueryProbe(std::span<const float> query, std::vector<int8_t>& code) const;

  // A score orders nodes as the distance does, but is cheaper.
  void Estimate(const Probe& probe, std::span<const NodeId> nodes, double* scores) const;
  // Without float32 vectors, the estimate.
  double ExactScore(const Probe& probe, NodeId node) const;
  // `other` is the node's vector.
  double ExactScore(const Probe& probe, NodeId node, const float* other) const;
  double ScoreToDistance(double score) const;
  // At least the score of anything whose distance rounds to `distance` or less.
  double DistanceToScore(double distance) const;

  // The lowest exact score that a node with this estimate can have.
  double LowestScore(const Probe& probe, NodeId node, double estimate) const;

  void PrefetchCode(NodeId node) const { codes_.Prefetch(node); }
  void PrefetchVector(NodeId node) const {
    if (has_floats_) vectors_.Prefetch(node);
  }

  const CodeHeader& Header(NodeId node) const {
    return *reinterpret_cast<const CodeHeader*>(codes_.Row(node));
  }
  const int8_t* Code(NodeId node) const { return codes_.Row(node) + sizeof(CodeHeader); }

 private:
  Probe Quantize(const float* vector, int8_t* code) const;
  void EncodeFrom(NodeId node, const float* vector);
  double Dot(const float* a, const float* b) const;
  void EstimateL1(const Probe& probe, std::span<const NodeId> nodes, double* scores) const;
  void CountBits(const Probe& probe, std::span<const NodeId> nodes, double* scores) const;
  // `score`, or a better one if coding errors of length `blur` leave it in doubt.
  double Trusted(const Probe& probe, NodeId node, double score, double blur) const;

  size_t dimension_;
  size_t code_bytes_;
  Metric metric_;
  bool has_floats_;
  const Kernels& kernels_;
  double trust_;
  SlotArray<float> vectors_;
  SlotArray<int8_t> codes_;
  SketchStore sketches_;
  OutlineStore outlines_;
};

}  // namespace svgdb
