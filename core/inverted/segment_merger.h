// Deletes from the segments of inverted indexes, and merges them.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/inverted/merge_policy.h"

namespace svgdb {

// The segments of one index. Each point is live in at most one of them.
using Segments = std::vector<std::shared_ptr<const LiveSegment>>;

// A merge that runs on another thread, beside writes.
struct SegmentMerge {
  std::vector<LiveSegment> parts;
  // The result of LiveSegment::Merge(), or null to give the merge up.
  std::shared_ptr<const Segment> merged{};
};

// One object serves all the inverted indexes of a collection, and only their writer may use it.
class SegmentMerger {
 public:
  // Says how many of these slots, which are documents of the segment, have each of its terms.
  using CountTerms =
      absl::FunctionRef<LiveSegment::Counts(const Segment&, std::span<const PointSlot>)>;

  // Marks the slots as deleted, wherever they are live.
  void Remove(std::span<const PointSlot> slots, Segments& segments, CountTerms count_terms) const;

  // Does the merge that a write owes, if one is due.
  void MergeSmallSegments(Segments& segments) const;

  // Returns a merge that is due in one of the indexes. It must be passed to Finish() before the
  // next is started.
  std::optional<SegmentMerge> Start(std::span<Segments* const> indexes, const MergePolicy& policy);
  void Finish(std::span<Segments* const> indexes, const SegmentMerge& merge);

 private:
  std::vector<LiveSegment> ChooseParts(const Segments& segments, const MergePolicy& policy) const;
  bool IsMerging(const LiveSegment& live) const;

  // The parts of the merge that was started.
  std::vector<const Segment*> merging_;
};

}  // namespace svgdb
