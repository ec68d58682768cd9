#include "core/fields/dense_field.h"

namespace svgdb {

absl::StatusOr<VectorValue> DenseField::ValueOf(const FieldView& view, PointSlot slot,
                                                VectorBuffer& buffer) const {
  if (vectors().on_disk()) return FieldIndex::ValueOf(view, slot, buffer);
  return VectorValue{vectors().Vector(nodes_.NodeOf(slot), buffer.values)};
}

uint64_t DenseField::MemoryBytes(const FieldView& view) const {
  const uint64_t slots = view.count > 0 ? points().slot_limit() : 0;
  return graph_.stats().memory_bytes + slots * NodeMap::kBytesPerSlot;
}

uint64_t DenseField::memory_bytes() const {
  const Epochs::Guard guard = points().Read();
  return MemoryBytes(view());
}

size_t DenseField::CodeRowBytes() const {
  const Epochs::Guard guard = points().Read();
  const LearnedCode* const code = view().code.get();
  return code != nullptr ? code->rows().row_bytes : 0;
}

void DenseField::Commit(std::span<const PointSlot> removed) {
  graph_.LinkNew();
  for (const PointSlot slot : removed) graph_.Release(nodes_.NodeOf(slot));
}

void DenseField::Forget(std::span<const PointSlot> slots) {
  for (const PointSlot slot : slots) nodes_.Remove(slot);
}

void DenseField::AddSources(FieldView& view) const {
  view.code = vectors().learned_code();
  view.node_limit = graph_.graph().slots.limit();
}

}  // namespace svgdb
