// The vectors of a collection, as float32 and as 8-bit codes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/slot_array.h"
#include "core/distance/kernels.h"
#include "core/distance/metric.h"

namespace svgdb {

// The slot of a distinct vector, and its number in the graph.
using NodeId = uint32_t;
inline constexpr NodeId kNoNode = UINT32_MAX;

// What precedes each code in memory.
//
// The graph is built among the points gain * x under Euclidean distance. The gain
// is 1 for l2 and 1 / |x| for cosine. For dot it is 1 / |x|^2: this inversion moves the
// long vectors, which win most searches, from the rim of the graph to its middle.
struct CodeHeader {
  float step;
  float mean;
  float error;  // A bound on |x - decoded x|.
  float norm;   // |decoded x|.
  double squared_norm;
  double gain;
};

// The fixed side of a run of distance computations: a query or a stored vector.
struct Probe {
  const float* vector;
  const int8_t* code;
  CodeHeader header;
  // Scores are negated inner products, not squared Euclidean distances.
  bool inner_product;
};

// Each vector is coded by itself, so nothing is trained and no earlier point can
// spoil a later one. Each code carries a bound on its error, and where that is too
// coarse for the distance at hand, the float32 vectors answer instead.
//
// Threads may use different nodes freely, and the same node for reading.
class VectorStore {
 public:
  VectorStore(size_t dimension, Metric metric, const Kernels& kernels);

  size_t dimension() const { return dimension_; }
  Metric metric() const { return metric_; }
  size_t bytes_per_node() const { return vectors_.row_bytes() + codes_.row_bytes(); }

  void Reserve(size_t nodes);
  // Gives back the memory of the unused nodes [first, end).
  void Discard(NodeId first, NodeId end);

  // Stores the float32 vector. Encode() must follow before any distance is taken.
  void Set(NodeId node, std::span<const float> vector);
  void Encode(NodeId node);

  std::span<const float> Vector(NodeId node) const { return {vectors_.Row(node), dimension_}; }

  // A probe that measures the graph's geometry from a stored vector.
  Probe NodeProbe(NodeId node) const;
  // A probe that measures the collection's metric. It borrows both arguments.
  Probe QueryProbe(std::span<const float> query, std::vector<int8_t>& code) const;

  // A score orders nodes as the distance does, but is cheaper.
  void Estimate(const Probe& probe, std::span<const NodeId> nodes, double* scores) const;
  double ExactScore(const Probe& probe, NodeId node) const;
  double ScoreToDistance(double score) const;
  // At least the score of anything whose distance rounds to `distance` or less.
  double DistanceToScore(double distance) const;

  // The lowest exact score that a node with this estimate can have.
  double LowestScore(const Probe& probe, NodeId node, double estimate) const;

  void PrefetchCode(NodeId node) const { Prefetch(codes_.Row(node), codes_.row_bytes()); }
  void PrefetchVector(NodeId node) const { Prefetch(vectors_.Row(node), vectors_.row_bytes()); }

 private:
  static void Prefetch(const void* row, size_t bytes) {
    // Past a few lines the hardware has seen the pattern.
    const char* start = static_cast<const char*>(row);
    const char* last = start + std::min<size_t>(bytes, 512) - 1;
    for (; start < last; start += 64) __builtin_prefetch(start);
    __builtin_prefetch(last);
  }

  const CodeHeader& Header(NodeId node) const {
    return *reinterpret_cast<const CodeHeader*>(codes_.Row(node));
  }
  const int8_t* Code(NodeId node) const { return codes_.Row(node) + sizeof(CodeHeader); }

  CodeHeader Quantize(const float* vector, int8_t* code) const;
  double Dot(const float* a, const float* b) const;

  size_t dimension_;
  size_t code_bytes_;
  Metric metric_;
  const Kernels& kernels_;
  // An estimate counts where the squared distance is this many squared errors.
  double trust_;
  SlotArray<float> vectors_;
  SlotArray<int8_t> codes_;
};

}  // namespace svgdb
