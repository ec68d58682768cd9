// Works out how a change alters its collection's stored count and checksum, without reading the
// disk.
#pragma once

#include <memory>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "core/point_index.h"
#include "storage/checksums.h"

namespace svgdb {

// Only the writer of the index may call this.
PointSums SumsOfDroppingDefaultField(const PointIndex& index);

class ChangeSums {
 public:
  // `change` comes after everything that `index` shows, and after `previous`. `previous` belongs to
  // the change before, which another thread may be applying to the index meanwhile. It may be null
  // once that change is applied.
  ChangeSums(const Change& change, const PointIndex& index,
             const std::shared_ptr<const ChangeSums>& previous);

  const PointSums& difference() const { return difference_; }

 private:
  PointSums difference_;
  // The hashes of the points that the change names, after the change. A deleted point has none.
  absl::flat_hash_map<PointId, std::optional<PointHashes>> after_;
};

}  // namespace svgdb
