// 4-bit codes: what a walk reads.
#pragma once

#include <cstdint>
#include <span>

#include "core/base/slot_array.h"
#include "core/distance/kernels.h"
#include "core/distance/probe.h"

namespace svgdb {

// A walk waits for memory, and a sketch is an eighth of a float32 vector. Like a code it is
// made from its own vector alone. Its error is too large for strict bounds to be of use, so
// it steers walks and never decides a scan.
//
// Under the dot metric sketches serve queries only, since the graph has another geometry.
// There are none on disk, or under l1 and hamming.
class SketchStore {
 public:
  SketchStore(const VectorSpace& space, const Kernels& kernels);

  // A probe's code must be padded with zeros to this length.
  size_t query_bytes() const { return 2 * level_bytes_; }
  size_t bytes_per_node() const { return rows_.row_bytes(); }

  void Reserve(size_t nodes) {
    if (!absent_) rows_.Reserve(nodes);
  }
  void Discard(NodeId first, NodeId end) {
    if (!absent_) rows_.Discard(first, end);
  }
  void RestoreHugePages() { rows_.RestoreHugePages(); }
  void Set(NodeId node, const float* vector, double gain);

  bool Serves(const Probe& probe) const;
  SketchQuery QueryFor(const Probe& probe) const;

  // Finds the nodes' sketches and starts fetching them.
  void Fetch(std::span<const NodeId> nodes, const uint8_t** sketches) const {
    const size_t bytes = rows_.row_bytes();
    for (const NodeId node : nodes) PrefetchBytes(*sketches++ = rows_.Row(node), bytes);
  }

  // Writes up to three scores more than asked for. A score is NaN where the sketch is too coarse
  // for the distance at hand; returns whether none is.
  bool Score(const SketchQuery& query, std::span<const uint8_t* const> sketches,
             float* scores) const {
    return kernels_.score_sketches(query, sketches.data(), sketches.size(), level_bytes_, scores);
  }

  // The standard deviation of a score's error, taking rounding errors as independent.
  double Noise(const Probe& probe, NodeId node, double score) const;

 private:
  size_t dimension_;
  size_t level_bytes_;
  Metric metric_;
  bool absent_;
  const Kernels& kernels_;
  SlotArray<uint8_t> rows_;
};

}  // namespace svgdb
