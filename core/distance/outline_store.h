// 1-bit codes: what a walk among long vectors reads.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/slot_array.h"
#include "core/distance/kernels.h"
#include "core/distance/probe.h"

namespace svgdb {

// An outline holds the signs of a vector's coordinates after a fixed rotation, and is about a
// quarter of a sketch. It is scaled so that inner products come out unbiased, as in Gao and
// Long's RaBitQ. The relative error falls as the root of the dimension, so only long vectors have
// outlines, and what a search finds on them is scored again on sketches. Under the dot metric
// there are none, since the errors of inner products cannot be judged one at a time.
class OutlineStore {
 public:
  OutlineStore(const VectorSpace& space, const Kernels& kernels);

  // 0 in a space without outlines.
  size_t bytes_per_node() const { return rows_.row_bytes(); }

  void Reserve(size_t nodes) {
    if (bytes_per_node() > 0) rows_.Reserve(nodes);
  }
  void Discard(NodeId first, NodeId end) {
    if (bytes_per_node() > 0) rows_.Discard(first, end);
  }
  void RestoreHugePages() { rows_.RestoreHugePages(); }
  void Set(NodeId node, const float* vector, double gain);

  // For a Euclidean probe that sketches serve. The query borrows `planes`.
  SketchQuery QueryFor(const Probe& probe, std::vector<int8_t>& planes) const;

  // The rest is as in SketchStore.

  void Fetch(std::span<const NodeId> nodes, const uint8_t** outlines) const {
    const size_t bytes = rows_.row_bytes();
    for (const NodeId node : nodes) PrefetchLines(*outlines++ = rows_.Row(node), bytes);
  }

  bool Score(const SketchQuery& query, std::span<const uint8_t* const> outlines,
             float* scores) const {
    return kernels_.score_outlines(query, outlines.data(), outlines.size(), rows_.row_bytes(),
                                   scores);
  }

  double Noise(NodeId node, double score) const;

 private:
  struct Rotated {
    const float* values;  // Valid until the thread's next rotation.
    double mean;
    double squared_norm;  // Without the mean.
  };

  Rotated Rotate(const float* vector, double gain) const;

  size_t dimension_;
  const Kernels& kernels_;
  SlotArray<uint8_t> rows_;
  size_t padded_;
  // The variance of an outline's error along any direction, in squared steps.
  double variance_;
};

}  // namespace svgdb
