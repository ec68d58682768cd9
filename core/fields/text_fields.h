// Keeps the indexes of a collection's text fields in step with its points.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/base/thread_pool.h"
#include "core/inverted/segment_merger.h"
#include "core/points/point_table.h"
#include "core/text/text_field_spec.h"
#include "core/text/text_index.h"

namespace svgdb {

// Each write adds a segment, and marks the versions that it replaces as deleted in theirs. Their
// terms are found again in their payloads, so the counts that BM25 needs stay exact.
//
// A field that is added to a collection with points is filled in steps, between writes. Read views
// get its index only once that is whole. If only the field's language is new, they keep the old
// index until then.
//
// Only the writer of the collection may use this object.
class TextFields {
 public:
  TextFields(const PointTable& points, ThreadPool& pool, const SegmentMerger& merger)
      : points_(points), pool_(pool), merger_(merger) {}

  // The indexes for the next read view.
  std::vector<std::shared_ptr<const TextIndex>> WholeIndexes() const;

  // Makes these the text fields. Their languages must be known.
  void Declare(const TextFieldSpecs& specs);
  bool is_filling() const;
  // Indexes some more of the points that were there when a field was declared.
  void FillStep();
  // Leaves these points, which a load has staged, for FillStep().
  void IndexLater(std::span<const PointSlot> slots);

  // `added` are staged, and `removed` are in the newest read view.
  void Update(std::span<const PointSlot> added, std::span<const PointSlot> removed);

  // The segments of each field, for merging.
  std::vector<Segments*> mutable_segments();

 private:
  struct Field {
    TextIndex index;
    // The points that the index still lacks.
    SlotSet unindexed{};
    // Whether the field is only kept until an index in another language is whole.
    bool is_outgoing = false;
  };

  void Add(std::span<const PointSlot> slots, TextIndex& index) const;
  void Remove(std::span<const PointSlot> slots, TextIndex& index) const;
  // Indexes the points in parallel. Some of the segments may be empty.
  std::vector<std::shared_ptr<const Segment>> Build(const TextIndex& index,
                                                    std::span<const PointSlot> slots) const;
  void DropReplacedIndexes();

  const PointTable& points_;
  ThreadPool& pool_;
  const SegmentMerger& merger_;
  std::vector<Field> fields_;
};

}  // namespace svgdb
