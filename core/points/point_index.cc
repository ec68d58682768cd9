#include "core/points/point_index.h"

#include <optional>
#include <utility>

namespace svgdb {

absl::StatusOr<std::span<const float>> PointIndex::VectorOf(const ReadView& view, PointSlot slot,
                                                            std::vector<float>& buffer) const {
  if (!graph_.vectors().on_disk()) return graph_.vectors().Vector(points_.node(slot), buffer);
  buffer.resize(graph_.vectors().dimension());
  if (absl::Status status = view.stored->Read(points_.id(slot), buffer); !status.ok())
    return status;
  return buffer;
}

void PointIndex::Apply(Change change, std::shared_ptr<const StoredVectors> stored) {
  epochs_.Collect();
  std::vector<PointSlot> added;
  std::vector<PointSlot> removed;
  for (PointWrite& write : change.writes) {
    const std::optional<PointSlot> old = points_.Find(write.id);
    if (old.has_value()) removed.push_back(*old);
    if (!write.payload.has_value()) write.payload = old.has_value() ? points_.payload(*old) : "";
    const NodeId node =
        write.vector.empty() ? graph_.Retain(points_.node(*old)) : graph_.Acquire(write.vector);
    added.push_back(points_.Stage(std::move(write.id), node, *std::move(write.payload)));
  }
  for (const PointId& id : change.deletes) removed.push_back(*points_.Find(id));
  graph_.LinkNew();

  for (const PointSlot slot : removed) graph_.Release(points_.node(slot));
  points_.Publish(added, std::move(removed), std::move(stored));
  graph_.RepairAfterWrite(change.size());
  epochs_.Collect();
}

bool PointIndex::Tidy(bool repair) {
  const bool more_repair = repair && graph_.RepairStep();
  epochs_.Collect();
  return more_repair;
}

void PointIndex::LoadPoint(PointId id, std::span<const float> vector, std::string payload) {
  const NodeId node = graph_.LoadVector(vector);
  const std::lock_guard lock(load_mutex_);
  loaded_.push_back(points_.Stage(std::move(id), node, std::move(payload)));
}

void PointIndex::FinishLoad(std::shared_ptr<const StoredVectors> stored, Cancelled cancelled) {
  graph_.FinishLoad(cancelled);
  points_.Publish(std::exchange(loaded_, {}), {}, std::move(stored));
  epochs_.Collect();
}

}  // namespace svgdb
