// A field whose exact values are only on disk, as those of sparse vectors and multi-vectors are.
#pragma once

#include <atomic>
#include <cstdint>
#include <span>

#include "core/base/slot_array.h"
#include "core/fields/field_index.h"
#include "core/graph/fingerprint.h"

namespace svgdb {

// Memory holds just the fingerprint and the size of each vector.
class DiskField : public FieldIndex {
 public:
  using FieldIndex::FieldIndex;

  uint64_t FingerprintOf(PointSlot slot) const final { return summaries_[slot].fingerprint; }
  uint64_t CountNumbers(const FieldView& /*view*/) const final { return numbers_; }
  uint64_t MemoryBytes(const FieldView& view) const override {
    return view.count > 0 ? points().slot_limit() * sizeof(Summary) : 0;
  }

  void Forget(std::span<const PointSlot> /*slots*/) override {}

 protected:
  void Add(PointSlot slot, const VectorValue& value) override {
    Set(slot, {Fingerprint(value), value.values.size() + value.indices.size()});
  }
  void Share(PointSlot slot, PointSlot previous) override { Set(slot, summaries_[previous]); }
  void Commit(std::span<const PointSlot> removed) override {
    for (const PointSlot slot : removed) numbers_ -= summaries_[slot].numbers;
  }

 private:
  struct Summary {
    uint64_t fingerprint;
    uint64_t numbers;
  };

  void Set(PointSlot slot, Summary summary) {
    summaries_.Reserve(slot + size_t{1});
    summaries_[slot] = summary;
    numbers_ += summary.numbers;
  }

  SlotArray<Summary> summaries_;
  std::atomic<uint64_t> numbers_ = 0;
};

}  // namespace svgdb
