#include "core/fields/field_index.h"

namespace svgdb {

void FieldIndex::Hold(PointSlot slot) {
  holders_.add(slot);
  ++version_;
}

void FieldIndex::Stage(PointSlot slot, const VectorValue& value) {
  Hold(slot);
  Add(slot, value);
}

void FieldIndex::StageUnchanged(PointSlot slot, PointSlot previous) {
  if (!holders_.contains(previous)) return;
  Hold(slot);
  Share(slot, previous);
}

std::vector<PointSlot> FieldIndex::Update(std::span<const PointSlot> removed) {
  std::vector<PointSlot> own;
  for (const PointSlot slot : removed) {
    if (holders_.removeChecked(slot)) own.push_back(slot);
  }
  version_ += own.size();
  Commit(own);
  return own;
}

FieldView FieldIndex::NextView(std::shared_ptr<const StoredVectors> stored) {
  holders_.runOptimize();
  FieldView view{id(), this, holders_, holders_.cardinality(), version_, std::move(stored)};
  AddSources(view);
  return view;
}

}  // namespace svgdb
