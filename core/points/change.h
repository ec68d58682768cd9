// A write, as a value.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/points/point_id.h"

namespace svgdb {

// A part that is left out stays as it is. A new point needs a vector.
struct PointWrite {
  PointId id;
  // Borrowed: it must outlive the change.
  std::span<const float> vector{};
  // From EncodePayload().
  std::optional<std::string> payload{};
};

// What storage and memory both apply, whole. It is fully resolved: it names points by
// id, each at most once, and holds nothing that could be refused.
struct Change {
  std::vector<PointWrite> writes{};
  // Points that exist.
  std::vector<PointId> deletes{};

  size_t size() const { return writes.size() + deletes.size(); }
};

}  // namespace svgdb
