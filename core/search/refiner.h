// Scores again, on a finer code, what a graph search found on a rough one.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/graph/scorer.h"
#include "core/search/search_context.h"

namespace svgdb {

// An object keeps its buffers between calls and serves one thread.
class Refiner {
 public:
  // The largest k for which a rough code is used. Refine() judges the code by the candidates deep
  // in the window, and for a larger k the default window is not deep enough. Reading the float32
  // vectors then takes much of the time anyway.
  static constexpr size_t kMaxK = 32;

  // Returns the candidates of `found` that have a chance to be among the nearest k in scope, with
  // their distances on rough.finer(), nearest first. The result is valid until the next call.
  // Returns nothing if `rough` ranked them so badly that the search has probably missed others.
  std::optional<std::span<const Candidate>> Refine(SearchContext& context, const Code& rough,
                                                   std::span<const Candidate> found);

 private:
  Scorer scorer_;
  std::vector<double> errors_;
  std::vector<Candidate> refined_;
};

}  // namespace svgdb
