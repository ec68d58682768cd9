#include "core/point_index.h"

#include <optional>
#include <utility>

namespace svgdb {
namespace {

// While a new code is being filled, a write encodes this many old nodes for each of its points.
constexpr size_t kRecodingPace = 32;
constexpr size_t kRecodingSlice = 2048;

}  // namespace

PointIndex::PointIndex(const Schema& schema, ThreadPool& pool, const GraphOptions& options)
    : text_fields_(points_, pool) {
  for (FieldId id = 0; id < schema.fields.size(); ++id) {
    fields_.push_back(
        std::make_unique<DenseField>(id, schema.fields[id].space, points_, pool, epochs_, options));
  }
  Publish({}, {}, /*stored=*/nullptr);
  epochs_.Collect();
}

uint64_t PointIndex::memory_bytes() const {
  uint64_t bytes = points_.memory_bytes();
  for (const auto& field : fields_) bytes += field->memory_bytes();
  const Epochs::Guard guard = Read();
  for (const auto& text : points_.view().sources.text) bytes += text->memory_bytes();
  return bytes;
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
      if (const std::span<const float> vector = write.vector(field->id()); vector.empty()) {
        field->StageUnchanged(slot, *old);
      } else {
        field->Stage(slot, vector);
      }
    }
  }
  for (const PointId& id : change.deletes) removed.push_back(*points_.Find(id));
  for (const auto& field : fields_) {
    field->Update(removed);
    field->mutable_graph().recoder().Advance(kRecodingPace * change.size());
  }
  text_fields_.Update(added, removed);

  Publish(added, std::move(removed), std::move(stored));
  for (const auto& field : fields_) field->mutable_graph().RepairAfterWrite(change.size());
  epochs_.Collect();
}

void PointIndex::Publish(std::span<const PointSlot> added, std::vector<PointSlot> removed,
                         std::shared_ptr<const StoredVectors> stored) {
  FieldSources sources{.text = text_fields_.WholeIndexes(), .stored = std::move(stored)};
  for (const auto& field : fields_)
    sources.dense.push_back(
        {field->vectors().learned_code(), field->graph().graph().slots.limit()});
  points_.Publish(added, std::move(removed), std::move(sources),
                  [this](std::span<const PointSlot> unseen) {
                    for (const auto& field : fields_) field->Forget(unseen);
                  });
}

bool PointIndex::RecodeStep() {
  bool more = false;
  for (const auto& field : fields_)
    more |= field->mutable_graph().recoder().Advance(kRecodingSlice);
  Publish({}, {}, points_.view().sources.stored);
  epochs_.Collect();
  return more;
}

bool PointIndex::EditTextFields(absl::FunctionRef<bool(TextFields&)> edit) {
  if (!edit(text_fields_)) return false;
  Publish({}, {}, points_.view().sources.stored);
  epochs_.Collect();
  return true;
}

bool PointIndex::RepairAndReclaim(bool repair) {
  bool more_repair = false;
  for (const auto& field : fields_) more_repair |= repair && field->mutable_graph().RepairStep();
  epochs_.Collect();
  return more_repair;
}

void PointIndex::LoadPoint(PointId id, const FieldValues& vectors, std::string payload) {
  absl::InlinedVector<NodeId, 1> nodes;
  for (const auto& field : fields_)
    nodes.push_back(field->mutable_graph().LoadVector(vectors[field->id()]));
  load_mutex_.SpinThenLock();
  const MutexLock lock(load_mutex_, std::adopt_lock);
  loaded_.push_back(points_.Stage(std::move(id), std::move(payload)));
  for (const auto& field : fields_) field->StageLoaded(loaded_.back(), nodes[field->id()]);
}

void PointIndex::FinishLoad(std::shared_ptr<const StoredVectors> stored, Cancelled cancelled) {
  for (const auto& field : fields_) field->mutable_graph().FinishLoad(cancelled);
  const MutexLock lock(load_mutex_);
  text_fields_.IndexLater(loaded_);
  Publish(std::exchange(loaded_, {}), {}, std::move(stored));
  epochs_.Collect();
}

}  // namespace svgdb
