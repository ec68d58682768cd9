#include "core/inverted/segment_merger.h"

#include <algorithm>
#include <utility>

namespace svgdb {
namespace {

auto FindSegment(Segments& segments, const LiveSegment& part) {
  return std::ranges::find(segments, &part.segment(),
                           [](const auto& live) { return &live->segment(); });
}

// Replaces the parts of a merge by its result. Does nothing unless `segments` has all of them.
void Install(const SegmentMerge& merge, Segments& segments) {
  const auto is_missing = [&](const LiveSegment& part) {
    return FindSegment(segments, part) == segments.end();
  };
  if (std::ranges::any_of(merge.parts, is_missing)) return;
  LiveSegment merged(merge.merged);
  for (const LiveSegment& part : merge.parts) {
    const auto now = FindSegment(segments, part);
    if ((*now)->documents() < part.documents()) merged = merged.WithoutLosses(part, **now);
    segments.erase(now);
  }
  if (merged.documents() == 0) return;
  // A search starts on the largest segment, which gives it the highest threshold for the others.
  const auto place = std::ranges::find_if(
      segments, [&](const auto& live) { return live->documents() < merged.documents(); });
  segments.insert(place, std::make_shared<const LiveSegment>(std::move(merged)));
}

}  // namespace

void SegmentMerger::Remove(std::span<const PointSlot> slots, Segments& segments,
                           CountTerms count_terms) const {
  for (std::shared_ptr<const LiveSegment>& live : segments) {
    std::vector<PointSlot> own;
    std::vector<DocId> docs;
    for (const PointSlot slot : slots) {
      const std::optional<DocId> doc = live->FindLive(slot);
      if (!doc.has_value()) continue;
      own.push_back(slot);
      docs.push_back(*doc);
    }
    if (docs.empty()) continue;
    if (docs.size() == live->documents() && !IsMerging(*live)) {
      live = nullptr;
    } else {
      live = std::make_shared<const LiveSegment>(
          live->Without(docs, count_terms(live->segment(), own)));
    }
  }
  std::erase(segments, nullptr);
}

bool SegmentMerger::IsMerging(const LiveSegment& live) const {
  return std::ranges::count(merging_, &live.segment()) > 0;
}

std::vector<LiveSegment> SegmentMerger::ChooseParts(const Segments& segments,
                                                    const MergePolicy& policy) const {
  std::vector<const LiveSegment*> free;
  for (const auto& live : segments) {
    if (!IsMerging(*live)) free.push_back(live.get());
  }
  return ChooseMerge(free, policy);
}

void SegmentMerger::MergeSmallSegments(Segments& segments) const {
  SegmentMerge merge{ChooseParts(segments, kMergesInWrites)};
  if (merge.parts.empty()) return;
  merge.merged = LiveSegment::Merge(merge.parts, NeverCancelled);
  Install(merge, segments);
}

std::optional<SegmentMerge> SegmentMerger::Start(std::span<Segments* const> indexes,
                                                 const MergePolicy& policy) {
  for (const Segments* segments : indexes) {
    SegmentMerge merge{ChooseParts(*segments, policy)};
    for (const LiveSegment& part : merge.parts) merging_.push_back(&part.segment());
    if (!merge.parts.empty()) return merge;
  }
  return std::nullopt;
}

void SegmentMerger::Finish(std::span<Segments* const> indexes, const SegmentMerge& merge) {
  merging_.clear();
  if (merge.merged == nullptr) return;
  for (Segments* segments : indexes) Install(merge, *segments);
}

}  // namespace svgdb
