#include "server/engine/change_sums.h"

namespace svgdb {
namespace {

PointHashes HashesOf(const PointTable& points, const ReadView& view, PointSlot slot) {
  PointHashes hashes;
  hashes.SetPayload(points.payload(slot));
  for (const FieldView& field : view.sources.vectors) {
    if (field.live.contains(slot)) hashes.SetVector(field.id, field.index->FingerprintOf(slot));
  }
  return hashes;
}

}  // namespace

PointSums SumsOfDroppingDefaultField(const PointIndex& index) {
  const PointTable& points = index.points();
  const FieldView& field = points.view().field(kDefaultField);
  PointSums difference;
  for (const PointSlot slot : SlotsOf(field.live)) {
    PointHashes after;
    after.SetPayload(points.payload(slot));
    difference.Replace(points.id(slot),
                       PointHashes{field.index->FingerprintOf(slot), after.payload}, after);
  }
  return difference;
}

ChangeSums::ChangeSums(const Change& change, const PointIndex& index,
                       const std::shared_ptr<const ChangeSums>& previous) {
  const Epochs::Guard guard = index.Read();
  const PointTable& points = index.points();
  const auto hashes_before = [&](const PointId& id) -> std::optional<PointHashes> {
    if (previous != nullptr) {
      if (const auto found = previous->after_.find(id); found != previous->after_.end())
        return found->second;
    }
    const PointTable::Ids ids = points.LockIds();
    const std::optional<PointSlot> slot = ids.Find(id);
    if (!slot.has_value()) return std::nullopt;
    return HashesOf(points, ids.view(), *slot);
  };
  const auto replace = [&](const PointId& id, const std::optional<PointHashes>& before,
                           const std::optional<PointHashes>& after) {
    difference_.Replace(id, before, after);
    after_.emplace(id, after);
  };
  after_.reserve(change.size());
  for (const PointWrite& write : change.writes) {
    const std::optional<PointHashes> before = hashes_before(write.id);
    replace(write.id, before, PointHashes::After(write, before));
  }
  for (const PointId& id : change.deletes) replace(id, hashes_before(id), std::nullopt);
}

}  // namespace svgdb
