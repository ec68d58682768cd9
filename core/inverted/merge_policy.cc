#include "core/inverted/merge_policy.h"

#include <algorithm>

namespace svgdb {
namespace {

size_t SizeOf(const LiveSegment* part) { return part->segment().memory_bytes(); }

}  // namespace

std::vector<LiveSegment> ChooseMerge(std::span<const LiveSegment* const> segments,
                                     const MergePolicy& policy) {
  std::vector<const LiveSegment*> by_size(segments.begin(), segments.end());
  std::ranges::stable_sort(by_size, {}, SizeOf);
  size_t count = 0;
  size_t smaller = 0;
  for (size_t i = 0; i < by_size.size() && smaller + SizeOf(by_size[i]) <= policy.max_bytes; ++i) {
    if (smaller >= policy.fan_in * SizeOf(by_size[i])) count = i + 1;
    smaller += SizeOf(by_size[i]);
  }
  std::vector<LiveSegment> parts;
  for (const LiveSegment* part : std::span(by_size).first(count)) parts.push_back(*part);
  if (!parts.empty()) return parts;
  for (const LiveSegment* part : by_size) {
    // A merge can give a segment that is a little larger than its parts were.
    if (SizeOf(part) <= 2 * policy.max_bytes &&
        part->documents() <= (1 - policy.max_deleted) * part->segment().documents())
      return {*part};
  }
  return {};
}

}  // namespace svgdb
