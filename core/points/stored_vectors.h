#pragma once

#include <span>

#include "absl/status/status.h"
#include "core/points/point_id.h"

namespace svgdb {

// The vectors of a collection that keeps them on disk, as of one moment. Thread-safe.
class StoredVectors {
 public:
  virtual ~StoredVectors() = default;
  virtual absl::Status Read(const PointId& id, std::span<float> vector) const = 0;
};

}  // namespace svgdb
