// The index of a field of multi-vectors, unless that has `vectors_on_disk`.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "core/base/slot_array.h"
#include "core/fields/disk_field.h"
#include "core/quantization/matrix_code.h"

namespace svgdb {

// Memory holds a code of each matrix, which tells a search which matrices to read from disk.
class MultiField final : public DiskField {
 public:
  using DiskField::DiskField;

  const MatrixCode& code(PointSlot slot) const { return *codes_[slot]; }

  uint64_t MemoryBytes(const FieldView& view) const override {
    return DiskField::MemoryBytes(view) + code_bytes_;
  }

  void Forget(std::span<const PointSlot> slots) override {
    for (const PointSlot slot : slots) {
      const std::shared_ptr<const MatrixCode> code = std::move(owners_[slot]);
      if (code.use_count() == 1) code_bytes_ -= code->memory_bytes();
    }
  }

 private:
  void Add(PointSlot slot, const VectorValue& value) override {
    DiskField::Add(slot, value);
    Keep(slot, std::make_shared<MatrixCode>(spec().space, value.values));
    code_bytes_ += code(slot).memory_bytes();
  }
  void Share(PointSlot slot, PointSlot previous) override {
    DiskField::Share(slot, previous);
    Keep(slot, owners_[previous]);
  }
  void Keep(PointSlot slot, std::shared_ptr<const MatrixCode> code) {
    codes_.Reserve(slot + size_t{1});
    codes_[slot] = code.get();
    if (slot >= owners_.size()) owners_.resize(slot + size_t{1});
    owners_[slot] = std::move(code);
  }

  // Both are by slot. Readers use only the first, which never moves.
  SlotArray<const MatrixCode*> codes_;
  std::vector<std::shared_ptr<const MatrixCode>> owners_;
  std::atomic<uint64_t> code_bytes_ = 0;
};

}  // namespace svgdb
