#pragma once

#include "absl/status/statusor.h"
#include "core/points/point_id.h"
#include "core/points/schema.h"

namespace svgdb {

// Reads the vectors that a collection keeps on disk, as they were at one moment. Thread-safe.
class StoredVectors {
 public:
  virtual ~StoredVectors() = default;
  // The point must have the vector. The result borrows from `buffer`.
  virtual absl::StatusOr<VectorValue> Read(const FieldSpec& field, const PointId& id,
                                           VectorBuffer& buffer) const = 0;
};

}  // namespace svgdb
