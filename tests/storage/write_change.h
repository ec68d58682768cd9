// Writes to a Store without a collection in memory, which would otherwise supply the sums.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/base/status_macros.h"
#include "storage/store.h"

namespace svgdb::testing {

inline std::vector<float> DefaultVectorOf(const PointWrite& point) {
  const std::span<const float> values = point.ValueOf(kDefaultField)->values;
  return {values.begin(), values.end()};
}

// Returns the hashes of a stored point, or nothing if there is no point with this id.
inline absl::StatusOr<std::optional<PointHashes>> ReadHashes(const CollectionImage& image,
                                                             const Schema& schema,
                                                             const PointId& id) {
  std::optional<PointHashes> hashes;
  const auto record = [&](const PointWrite& point) {
    hashes = PointHashes::After(point, std::nullopt);
    return absl::OkStatus();
  };
  const std::string key = EncodeId(id);
  SVGDB_RETURN_IF_ERROR(image.ScanPoints(schema, record, key, key + '\0').status());
  return hashes;
}

// Computes the effect of `change` on the sums, by reading the points that it replaces.
inline absl::StatusOr<PointSums> ReadDifference(const CollectionImage& image, const Schema& schema,
                                                const Change& change) {
  PointSums difference;
  for (const PointWrite& write : change.writes) {
    SVGDB_ASSIGN_OR_RETURN(const auto before, ReadHashes(image, schema, write.id));
    difference.Replace(write.id, before, PointHashes::After(write, before));
  }
  for (const PointId& id : change.deletes) {
    SVGDB_ASSIGN_OR_RETURN(const auto before, ReadHashes(image, schema, id));
    difference.Replace(id, before, std::nullopt);
  }
  return difference;
}

inline absl::Status WriteChange(Store& store, const CollectionSpec& spec, const Change& change,
                                std::span<const Note> notes = {}) {
  SVGDB_ASSIGN_OR_RETURN(const PointSums difference,
                         ReadDifference(*store.ImageOf(spec.number), spec.schema, change));
  return store.Write(spec.number, spec.schema, change, notes, difference);
}

}  // namespace svgdb::testing
