// Reads a query's surroundings from the first hops of its graph search.
#pragma once

#include <cstdint>
#include <vector>

#include "core/graph/beam_search.h"
#include "core/search/search_context.h"

namespace svgdb {

// An object keeps its buffers between calls and serves one thread.
class Surveyor {
 public:
  Surroundings Read(SearchContext& context, const BeamFront& front);
  Locality LocalityOf(SearchContext& context, const BeamFront& front);

 private:
  float HardnessOf(SearchContext& context, const BeamFront& front);

  std::vector<Candidate> nearest_;
};

}  // namespace svgdb
