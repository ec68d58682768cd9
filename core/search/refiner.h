// Scores again, on sketches, what a walk found on outlines.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/graph/scorer.h"
#include "core/graph/walker.h"

namespace svgdb {

// An object keeps its buffers between calls and serves one thread.
class Refiner {
 public:
  // Outlines are judged by what lies deep in the window, and past this k the default window has
  // too little depth. Reading the float32 vectors then takes much of the time anyway.
  static constexpr size_t kLargestK = 32;

  // Returns those of `found` that have a chance to be among the nearest k in scope, nearest first
  // and valid until the next call. Returns nothing if the outlines ranked them so badly that the
  // walk has probably left out others.
  std::optional<std::span<const Candidate>> Refine(const VectorStore& vectors, const Probe& probe,
                                                   std::span<const Candidate> found, size_t k,
                                                   absl::FunctionRef<bool(NodeId)> in_scope,
                                                   QueryStats& stats);

 private:
  Scorer scorer_;
  std::vector<Candidate> refined_;
};

}  // namespace svgdb
