#include "core/inverted/weighted_segment_builder.h"

#include <boost/sort/pdqsort/pdqsort.hpp>
#include <utility>

namespace svgdb {

void WeightedSegmentBuilder::Add(PointSlot slot, std::span<const uint32_t> indices,
                                 std::span<const float> values) {
  const size_t before = postings_.size();
  for (size_t i = 0; i < indices.size(); ++i) {
    if (values[i] != 0) postings_.push_back({KeyOfIndex(indices[i]) | slots_.size(), values[i]});
  }
  if (postings_.size() == before) return;
  slots_.push_back(slot);
  lengths_.push_back(postings_.size() - before);
}

std::shared_ptr<const Segment> WeightedSegmentBuilder::Finish() && {
  boost::sort::pdqsort_branchless(
      postings_.begin(), postings_.end(),
      [](const Posting& a, const Posting& b) { return a.order < b.order; });
  auto segment =
      std::make_shared<Segment>(std::move(slots_), std::move(lengths_), Segment::Lists::kWeighted);
  Postings list;
  for (size_t i = 0; i < postings_.size();) {
    const uint64_t term = postings_[i].order >> 32;
    list.Clear();
    for (; i < postings_.size() && postings_[i].order >> 32 == term; ++i) {
      list.docs.push_back(static_cast<DocId>(postings_[i].order));
      list.weights.push_back(postings_[i].weight);
    }
    segment->AddTerm(term << 32, list);
  }
  segment->Finish();
  return segment;
}

}  // namespace svgdb
