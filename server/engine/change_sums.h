// Works out what a change does to its collection's stored sums, without reading the disk.
#pragma once

#include <memory>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "core/points/point_index.h"
#include "storage/checksums.h"

namespace svgdb {

class ChangeSums {
 public:
  // `change` follows all that `index` shows, and `previous`. That is the change before it, which
  // another thread may be applying to the index meanwhile. It may be null once it is applied.
  ChangeSums(const Change& change, const PointIndex& index,
             const std::shared_ptr<const ChangeSums>& previous);

  const PointSums& difference() const { return difference_; }

 private:
  PointSums difference_;
  // The points that the change names, as it leaves them. A deleted one has no hashes.
  absl::flat_hash_map<PointId, std::optional<PointHashes>> after_;
};

}  // namespace svgdb
