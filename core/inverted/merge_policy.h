// Decides which segments to merge.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/inverted/segment.h"

namespace svgdb {

// More segments make searches slower, and more merging makes writes slower.
struct MergePolicy {
  // A segment is merged with all smaller ones once they have this many times its size together.
  double fan_in;
  // A segment is rewritten once this share of its documents is deleted.
  double max_deleted;
  // The most memory that the parts of one merge may have.
  size_t max_bytes;
};

// A write does the small merges itself, which bounds the number of segments that it leaves.
inline constexpr MergePolicy kMergesInWrites = {
    .fan_in = 3, .max_deleted = 0.25, .max_bytes = size_t{1} << 20};
inline constexpr MergePolicy kMergesBesideWrites = {
    .fan_in = 3, .max_deleted = 0.25, .max_bytes = size_t{256} << 20};
inline constexpr MergePolicy kMergesWhenIdle = {
    .fan_in = 0.05, .max_deleted = 0.05, .max_bytes = size_t{256} << 20};

// Returns the parts of the next merge, or nothing if none is due.
std::vector<LiveSegment> ChooseMerge(std::span<const LiveSegment* const> segments,
                                     const MergePolicy& policy);

}  // namespace svgdb
