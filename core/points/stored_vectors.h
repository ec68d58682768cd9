#pragma once

#include <span>

#include "absl/status/status.h"
#include "core/points/point_id.h"
#include "core/points/schema.h"

namespace svgdb {

// Reads the vectors that a collection keeps on disk, as they were at one moment. Thread-safe.
class StoredVectors {
 public:
  virtual ~StoredVectors() = default;
  virtual absl::Status Read(FieldId field, const PointId& id, std::span<float> vector) const = 0;
};

}  // namespace svgdb
