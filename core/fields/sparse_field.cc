#include "core/fields/sparse_field.h"

#include <utility>

namespace svgdb {
namespace {

// Bounds the memory for building, in a load or a large write.
constexpr size_t kMaxPostingsPerBuild = size_t{1} << 20;

}  // namespace

uint64_t SparseField::MemoryBytes(const FieldView& view) const {
  uint64_t bytes = DiskField::MemoryBytes(view);
  if (view.count > 0) bytes += points().slot_limit() * NodeMap::kBytesPerSlot;
  for (const auto& live : view.segments) bytes += live->memory_bytes();
  return bytes;
}

void SparseField::Add(PointSlot slot, const VectorValue& value) {
  DiskField::Add(slot, value);
  const NodeId node = node_numbers_.Allocate();
  references_.resize(node_numbers_.limit());
  references_[node] = 1;
  nodes_.Add(slot, node);
  builder_.Add(node, value.indices, value.values);
  if (builder_.postings() >= kMaxPostingsPerBuild) FinishSegment();
}

void SparseField::Share(PointSlot slot, PointSlot previous) {
  DiskField::Share(slot, previous);
  const NodeId node = nodes_.NodeOf(previous);
  ++references_[node];
  nodes_.Add(slot, node);
}

void SparseField::FinishSegment() {
  if (builder_.postings() == 0) return;
  segments_.push_back(std::make_shared<const LiveSegment>(std::exchange(builder_, {}).Finish()));
}

void SparseField::Commit(std::span<const PointSlot> removed) {
  DiskField::Commit(removed);
  std::vector<NodeId> released;
  for (const PointSlot slot : removed) {
    if (const NodeId node = nodes_.NodeOf(slot); --references_[node] == 0) released.push_back(node);
  }
  // No score rests on the number of documents with a term, so those counts are left as they are.
  merger_.Remove(released, segments_, [](auto&&...) { return LiveSegment::Counts(); });
  FinishSegment();
  merger_.MergeSmallSegments(segments_);
}

// The views that remain have the documents of a node without slots marked as deleted.
void SparseField::Forget(std::span<const PointSlot> slots) {
  for (const PointSlot slot : slots) {
    const NodeId node = nodes_.NodeOf(slot);
    nodes_.Remove(slot);
    if (!nodes_.AnyAt(node, [](PointSlot /*other*/) { return true; })) node_numbers_.Free(node);
  }
}

}  // namespace svgdb
