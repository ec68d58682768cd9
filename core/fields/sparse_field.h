// The index of one sparse field.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/slot_allocator.h"
#include "core/fields/disk_field.h"
#include "core/fields/node_map.h"
#include "core/inverted/segment_merger.h"
#include "core/inverted/weighted_segment_builder.h"

namespace svgdb {

// Memory holds a posting list for each index, and the vectors themselves are read from disk.
//
// Where the segments of a text field name slots, these name nodes. A node stands for one vector,
// and passes from one version of a point to the next. A write that keeps the vector therefore
// changes no posting list.
class SparseField final : public DiskField {
 public:
  SparseField(const FieldSpec& spec, const PointTable& points, const SegmentMerger& merger)
      : DiskField(spec, points), merger_(merger) {}

  const NodeMap& nodes() const { return nodes_; }
  uint64_t MemoryBytes(const FieldView& view) const override;

  // These two are for the writer.
  void Forget(std::span<const PointSlot> slots) override;
  Segments& mutable_segments() { return segments_; }

 private:
  void Add(PointSlot slot, const VectorValue& value) override;
  void Share(PointSlot slot, PointSlot previous) override;
  void Commit(std::span<const PointSlot> removed) override;
  void AddSources(FieldView& view) const override { view.segments = segments_; }

  void FinishSegment();

  const SegmentMerger& merger_;
  NodeMap nodes_;
  SlotAllocator node_numbers_;
  // By node: the number of its slots that are staged, or in the newest read view.
  std::vector<uint8_t> references_;
  WeightedSegmentBuilder builder_;
  Segments segments_;
};

}  // namespace svgdb
