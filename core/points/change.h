// A write, as a value.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "core/points/point_id.h"
#include "core/points/schema.h"

namespace svgdb {

// A point's vector for each field, indexed by FieldId. The values are borrowed. A single field
// needs no allocation.
using FieldValues = absl::InlinedVector<std::span<const float>, 1>;

// A vector or payload that is left out stays as it is. A new point needs a vector for every field.
struct PointWrite {
  // Empty if the write leaves the field as it is.
  std::span<const float> vector(FieldId field) const {
    return field < vectors.size() ? vectors[field] : std::span<const float>();
  }

  PointId id;
  // The values must outlive the change.
  FieldValues vectors{};
  // The result of EncodePayload().
  std::optional<std::string> payload{};
};

// The unit that storage and memory both apply atomically. A change is fully resolved: it names
// points by id, each at most once, and holds nothing that could be refused.
struct Change {
  std::vector<PointWrite> writes{};
  // Each of these points must exist.
  std::vector<PointId> deletes{};

  size_t size() const { return writes.size() + deletes.size(); }
};

}  // namespace svgdb
