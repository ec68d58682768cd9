#include "core/fields/dense_field.h"

#include "core/base/status_macros.h"

namespace svgdb {

absl::StatusOr<std::span<const float>> DenseField::VectorOf(const ReadView& view, PointSlot slot,
                                                            std::vector<float>& buffer) const {
  if (!vectors().on_disk()) return vectors().Vector(nodes_.NodeOf(slot), buffer);
  buffer.resize(vectors().dimension());
  SVGDB_RETURN_IF_ERROR(view.sources.stored->Read(id_, points_.id(slot), buffer));
  return buffer;
}

uint64_t DenseField::memory_bytes() const {
  return graph_.stats().memory_bytes + points_.slot_limit() * NodeMap::kBytesPerSlot;
}

size_t DenseField::CodeRowBytes() const {
  const Epochs::Guard guard = points_.Read();
  const LearnedCode* const code = LearnedCodeOf(points_.view());
  return code != nullptr ? code->rows().row_bytes : 0;
}

void DenseField::Update(std::span<const PointSlot> removed) {
  graph_.LinkNew();
  for (const PointSlot slot : removed) graph_.Release(nodes_.NodeOf(slot));
}

void DenseField::Forget(std::span<const PointSlot> slots) {
  for (const PointSlot slot : slots) nodes_.Remove(slot);
}

}  // namespace svgdb
