// Scores nodes for a walk.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/distance/vector_store.h"
#include "core/graph/layer.h"
#include "core/graph/window.h"

namespace svgdb {

// The forms of a vector, from the coarsest.
enum class Precision { kOutline, kSketch, kCode, kExact };

// Reads the form that it was asked for, and turns to a finer one by itself where that one is absent
// or too coarse. It cannot do so for inner products, whose errors cannot be judged one at a time.
//
// An object keeps its buffers between probes and serves one thread.
class Scorer {
 public:
  // Nodes whose data is on its way from memory.
  struct Batch {
    size_t count = 0;
    Precision precision = Precision::kCode;
    std::array<NodeId, kMaxDegree> nodes;
    std::array<const uint8_t*, kMaxDegree> rows;
  };

  // The coarsest form that can serve the probe.
  static Precision Coarsest(const VectorStore& vectors, const Probe& probe);

  // Borrows both.
  void Begin(const VectorStore& vectors, const Probe& probe, Precision precision);

  // Takes at most kMaxDegree nodes.
  void Fetch(std::span<const NodeId> nodes, Batch& batch) const;
  // Returns the nodes that score below `bound`, until the next call.
  std::span<const Candidate> Score(const Batch& batch, Candidate bound);
  // Both steps, with no bound.
  std::span<const Candidate> Score(std::span<const NodeId> nodes);

 private:
  const VectorStore* vectors_ = nullptr;
  const Probe* probe_ = nullptr;
  Precision precision_ = Precision::kCode;
  SketchQuery sketch_query_{};
  SketchQuery outline_query_{};
  std::vector<int8_t> planes_;
  std::array<Candidate, kMaxDegree> scored_;
};

}  // namespace svgdb
