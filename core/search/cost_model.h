// Estimates the time of a search from the work that it counted.
#pragma once

#include <cstdint>

#include "core/search/search_context.h"

namespace svgdb {

// Costs are about nanoseconds on a server core, for data that outgrows its private caches. Only
// their ratios are used. Unlike a clock, they do not depend on load or on what is cached.
class CostModel {
 public:
  CostModel(const DenseField& field, const ReadView& view)
      : scanned_point_(kPerRow + kPerScannedByte * field.vectors().sq8().bytes_per_node()),
        scored_node_(kPerRow + kPerByte * field.CodeOf(view).bytes_per_node()),
        exact_distance_((field.vectors().on_disk() ? kPerDiskRead : 4 * kPerRow) +
                        kPerByte * sizeof(float) * field.vectors().dimension()) {}

  // The least that a scan of this many points costs.
  double OfScan(uint64_t points) const { return scanned_point_ * points; }

  // What a graph search has typically cost by the time that it is steered.
  double OfSurvey() const { return 350 * scored_node_ + 20 * kPerHop; }

  // What the search has cost so far.
  double Of(const SearchContext& context) const {
    const Explanation& work = context.explanation;
    const uint64_t scored =
        work.stats.distance_computations - context.scanned - context.exact_distances;
    // A filtered search keeps heaps, and an unfiltered one a sorted list of its window.
    const bool is_filtered = work.plan != Plan::kWalk;
    const double per_hop = is_filtered ? kPerFilteredHop : kPerHop + kPerHopAndEntry * work.window;
    const double per_node = scored_node_ + (is_filtered ? kPerFilteredNode : 0);
    return OfScan(context.scanned) + per_node * scored + per_hop * work.stats.hops +
           exact_distance_ * context.exact_distances;
  }

 private:
  static constexpr double kPerRow = 12;
  static constexpr double kPerByte = 0.13;
  static constexpr double kPerScannedByte = 0.11;
  static constexpr double kPerHop = 200;
  static constexpr double kPerHopAndEntry = 0.2;
  static constexpr double kPerFilteredHop = 500;
  static constexpr double kPerFilteredNode = 10;
  static constexpr double kPerDiskRead = 3000;

  double scanned_point_;
  double scored_node_;
  double exact_distance_;
};

}  // namespace svgdb
