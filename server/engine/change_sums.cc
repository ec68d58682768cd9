#include "server/engine/change_sums.h"

#include "storage/records.h"

namespace svgdb {

ChangeSums::ChangeSums(const Change& change, const PointIndex& index,
                       const std::shared_ptr<const ChangeSums>& previous) {
  const Epochs::Guard guard = index.Read();
  const PointTable& points = index.points();
  const auto hashes_before = [&](const PointId& id) -> std::optional<PointHashes> {
    if (previous != nullptr) {
      if (const auto found = previous->after_.find(id); found != previous->after_.end())
        return found->second;
    }
    const std::optional<PointSlot> slot = points.Find(id);
    if (!slot.has_value()) return std::nullopt;
    return PointHashes::Of(index.field(kStoredField).FingerprintOf(*slot), points.payload(*slot));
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
