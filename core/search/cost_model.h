// Estimates the time of a search from the work that it counted.
#pragma once

#include <cstdint>

#include "core/search/search_context.h"

namespace svgdb {

// Costs are about nanoseconds on a server core, for data that outgrows its private caches. Only
// their ratios are used. Unlike a clock, they do not depend on load or on what is cached.
class CostModel {
 public:
  CostModel(const DenseField& field, const FieldView& view);

  // About the least that a scan of this many points costs.
  double OfScan(uint64_t points, bool is_approximate) const;

  // What a graph search has typically cost by the time that it is steered.
  double OfSurvey() const;

  // What the search has cost so far.
  double Of(const SearchContext& context) const;

 private:
  double scanned_point_;
  double scored_node_;
  double exact_distance_;
  // These three are 0 if there is no learned code.
  double scanned_row_ = 0;
  double sign_block_ = 0;
  double sign_blocks_ = 0;
};

}  // namespace svgdb
