#include "core/point_index.h"

#include <algorithm>
#include <utility>

#include "core/fields/multi_field.h"
#include "core/fields/sparse_field.h"

namespace svgdb {
namespace {

// While a new code is being filled, a write encodes this many old nodes for each of its points.
constexpr size_t kRecodingPace = 32;
constexpr size_t kRecodingSlice = 2048;

}  // namespace

PointIndex::PointIndex(const Schema& schema, ThreadPool& pool, const GraphOptions& options)
    : pool_(pool), options_(options), text_fields_(points_, pool, merger_) {
  SetSchema(schema);
}

uint64_t PointIndex::memory_bytes() const {
  const Epochs::Guard guard = Read();
  const FieldSources& sources = points_.view().sources;
  uint64_t bytes = points_.memory_bytes();
  for (const FieldView& field : sources.vectors) bytes += field.index->MemoryBytes(field);
  for (const auto& text : sources.text) bytes += text->memory_bytes();
  return bytes;
}

DenseField* PointIndex::FindDense(FieldId id) const {
  const auto found = std::ranges::find(dense_, id, &DenseField::id);
  return found == dense_.end() ? nullptr : found->get();
}

std::shared_ptr<FieldIndex> PointIndex::MakeField(const FieldSpec& spec) {
  if (spec.kind == VectorKind::kSparse)
    return std::make_shared<SparseField>(spec, points_, merger_);
  if (spec.kind == VectorKind::kMulti) {
    return spec.space.on_disk ? std::make_shared<DiskField>(spec, points_)
                              : std::make_shared<MultiField>(spec, points_);
  }
  return std::make_shared<DenseField>(spec, points_, pool_, epochs_, options_);
}

void PointIndex::SetSchema(const Schema& schema, std::shared_ptr<const StoredVectors> stored) {
  std::vector<std::shared_ptr<FieldIndex>> before = std::exchange(fields_, {});
  dense_.clear();
  for (const FieldSpec& spec : schema.fields) {
    const auto kept = std::ranges::find(before, spec.id, &FieldIndex::id);
    fields_.push_back(kept != before.end() ? *kept : MakeField(spec));
    if (spec.kind == VectorKind::kDense)
      dense_.push_back(std::static_pointer_cast<DenseField>(fields_.back()));
  }
  stored_ = std::move(stored);
  Publish();
  // A dropped field outlasts its readers, and the actions that it has deferred itself.
  epochs_.Defer([last_use = std::move(before)] {});
  epochs_.Collect();
}

void PointIndex::Apply(Change change, std::shared_ptr<const StoredVectors> stored) {
  epochs_.Collect();
  std::vector<PointSlot> added;
  std::vector<PointSlot> removed;
  for (PointWrite& write : change.writes) {
    const std::optional<PointSlot> old = points_.Find(write.id);
    if (old.has_value()) removed.push_back(*old);
    if (!write.payload.has_value()) write.payload = old.has_value() ? points_.payload(*old) : "";
    const PointSlot slot = points_.Stage(std::move(write.id), *std::move(write.payload));
    added.push_back(slot);
    for (const auto& field : fields_) {
      if (const VectorValue* value = write.ValueOf(field->id())) {
        field->Stage(slot, *value);
      } else if (old.has_value() && write.Keeps(field->id())) {
        field->StageUnchanged(slot, *old);
      }
    }
  }
  for (const PointId& id : change.deletes) removed.push_back(*points_.Find(id));
  std::vector<std::pair<FieldIndex*, std::vector<PointSlot>>> released;
  released.reserve(fields_.size());
  for (const auto& field : fields_) released.emplace_back(field.get(), field->Update(removed));
  for (const auto& field : dense_)
    field->mutable_graph().recoder().Advance(kRecodingPace * change.size());
  text_fields_.Update(added, removed);

  stored_ = std::move(stored);
  Publish(added, std::move(removed), [unseen = std::move(released)] {
    for (const auto& [field, slots] : unseen) field->Forget(slots);
  });
  for (const auto& field : dense_) field->mutable_graph().RepairAfterWrite(change.size());
  epochs_.Collect();
}

void PointIndex::Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
                         PointTable::OnUnseen on_unseen) {
  FieldSources sources{.text = text_fields_.WholeIndexes()};
  sources.vectors.reserve(fields_.size());
  for (const auto& field : fields_) sources.vectors.push_back(field->NextView(stored_));
  points_.Publish(added, std::move(removed), std::move(sources), std::move(on_unseen));
}

bool PointIndex::RecodeStep() {
  bool more = false;
  for (const auto& field : dense_) more |= field->mutable_graph().recoder().Advance(kRecodingSlice);
  Publish();
  epochs_.Collect();
  return more;
}

bool PointIndex::EditTextFields(absl::FunctionRef<bool(TextFields&)> edit) {
  if (!edit(text_fields_)) return false;
  Publish();
  epochs_.Collect();
  return true;
}

std::vector<Segments*> PointIndex::AllSegments() {
  std::vector<Segments*> all = text_fields_.mutable_segments();
  for (const auto& field : fields_) {
    if (field->spec().kind == VectorKind::kSparse)
      all.push_back(&static_cast<SparseField&>(*field).mutable_segments());
  }
  return all;
}

std::optional<SegmentMerge> PointIndex::StartMerge(bool is_idle) {
  return merger_.Start(
      AllSegments(), is_idle && !text_fields_.is_filling() ? kMergesWhenIdle : kMergesBesideWrites);
}

void PointIndex::FinishMerge(const SegmentMerge& merge) {
  merger_.Finish(AllSegments(), merge);
  Publish();
  epochs_.Collect();
}

bool PointIndex::RepairAndReclaim(bool repair) {
  bool more_repair = false;
  for (const auto& field : dense_) more_repair |= repair && field->mutable_graph().RepairStep();
  epochs_.Collect();
  return more_repair;
}

void PointIndex::LoadPoint(PointId id, const FieldValues& vectors, std::string payload) {
  // As much as can be is done before the lock is taken.
  const PayloadIndex::Keys keys = PayloadIndex::KeysOf(payload);
  absl::InlinedVector<NodeId, 1> nodes;
  for (const FieldValue& vector : vectors) {
    DenseField* const dense = FindDense(vector.field);
    nodes.push_back(dense != nullptr ? dense->mutable_graph().LoadVector(vector.value->values)
                                     : kNoNode);
  }
  load_mutex_.SpinThenLock();
  const MutexLock lock(load_mutex_, std::adopt_lock);
  const PointSlot slot =
      loaded_.emplace_back(points_.Stage(std::move(id), std::move(payload), keys));
  for (size_t i = 0; i < vectors.size(); ++i) {
    if (nodes[i] != kNoNode) {
      FindDense(vectors[i].field)->StageLoaded(slot, nodes[i]);
    } else {
      (*std::ranges::find(fields_, vectors[i].field, &FieldIndex::id))
          ->Stage(slot, *vectors[i].value);
    }
  }
}

void PointIndex::FinishLoad(std::shared_ptr<const StoredVectors> stored, Cancelled cancelled) {
  for (const auto& field : dense_) field->mutable_graph().FinishLoad(cancelled);
  const MutexLock lock(load_mutex_);
  for (const auto& field : fields_) {
    if (field->spec().kind != VectorKind::kDense) field->Update({});
  }
  text_fields_.IndexLater(loaded_);
  stored_ = std::move(stored);
  Publish(std::exchange(loaded_, {}));
  epochs_.Collect();
}

}  // namespace svgdb
