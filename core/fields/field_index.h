// What the indexes of all kinds of vector field have in common.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "core/points/point_table.h"
#include "core/points/schema.h"

namespace svgdb {

// Keeps track of which points have a vector in the field, and leaves the vectors to its subclass.
//
// PointIndex is the only writer. A reader holds a guard from points().Read(), and may ask only
// about the slots of a FieldView.
class FieldIndex {
 public:
  FieldIndex(FieldSpec spec, const PointTable& points) : spec_(std::move(spec)), points_(points) {}
  FieldIndex(const FieldIndex&) = delete;
  FieldIndex& operator=(const FieldIndex&) = delete;
  virtual ~FieldIndex() = default;

  const FieldSpec& spec() const { return spec_; }
  FieldId id() const { return spec_.id; }
  const PointTable& points() const { return points_; }
  // The field's part of the newest read view, which is empty once the field has been dropped.
  const FieldView& view() const { return points_.view().field(id()); }

  // The result may borrow from `buffer`. Fails only if the vector is on disk and cannot be read.
  virtual absl::StatusOr<VectorValue> ValueOf(const FieldView& view, PointSlot slot,
                                              VectorBuffer& buffer) const {
    return view.stored->Read(spec_, points_.id(slot), buffer);
  }
  virtual uint64_t FingerprintOf(PointSlot slot) const = 0;

  // The number of values and indices that the view's vectors have together.
  virtual uint64_t CountNumbers(const FieldView& view) const = 0;
  virtual uint64_t MemoryBytes(const FieldView& view) const = 0;

  // The remaining functions are for the writer. A write stages each new slot, calls Update(),
  // publishes a read view, and later calls Forget().

  void Stage(PointSlot slot, const VectorValue& value);
  // Gives the slot the vector that `previous` has, if it has one.
  void StageUnchanged(PointSlot slot, PointSlot previous);
  // Indexes the staged vectors, and releases those of the `removed` slots. Returns the removed
  // slots that had one.
  std::vector<PointSlot> Update(std::span<const PointSlot> removed);
  // Drops slots that Update() returned, once no read view shows them.
  virtual void Forget(std::span<const PointSlot> slots) = 0;

  // Returns the field's part of the next read view.
  FieldView NextView(std::shared_ptr<const StoredVectors> stored);

 protected:
  // Notes that the slot has a vector.
  void Hold(PointSlot slot);

 private:
  virtual void Add(PointSlot slot, const VectorValue& value) = 0;
  virtual void Share(PointSlot slot, PointSlot previous) = 0;
  virtual void Commit(std::span<const PointSlot> removed) = 0;
  virtual void AddSources(FieldView& /*view*/) const {}

  const FieldSpec spec_;
  const PointTable& points_;
  SlotSet holders_;
  uint64_t version_ = 0;
};

}  // namespace svgdb
