// Writes to a Store without a collection in memory, which would otherwise supply the sums.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "core/base/status_macros.h"
#include "storage/store.h"

namespace svgdb::testing {

// Returns the hashes of a stored point, or nothing if there is no point with this id.
inline absl::StatusOr<std::optional<PointHashes>> ReadHashes(const CollectionImage& image,
                                                             size_t dimension, const PointId& id) {
  std::optional<PointHashes> hashes;
  const auto record = [&](const PointId& /*id*/, std::span<const float> vector,
                          const std::string& payload) {
    hashes = PointHashes::Of(vector, payload);
    return absl::OkStatus();
  };
  const std::string key = EncodeId(id);
  SVGDB_RETURN_IF_ERROR(image.ScanPoints(dimension, record, key, key + '\0').status());
  return hashes;
}

// Computes the effect of `change` on the sums, by reading the points that it replaces.
inline absl::StatusOr<PointSums> ReadDifference(const CollectionImage& image, size_t dimension,
                                                const Change& change) {
  PointSums difference;
  for (const PointWrite& write : change.writes) {
    SVGDB_ASSIGN_OR_RETURN(const auto before, ReadHashes(image, dimension, write.id));
    difference.Replace(write.id, before, PointHashes::After(write, before));
  }
  for (const PointId& id : change.deletes) {
    SVGDB_ASSIGN_OR_RETURN(const auto before, ReadHashes(image, dimension, id));
    difference.Replace(id, before, std::nullopt);
  }
  return difference;
}

inline absl::Status WriteChange(Store& store, const CollectionSpec& spec, const Change& change,
                                std::span<const Note> notes = {}) {
  SVGDB_ASSIGN_OR_RETURN(
      const PointSums difference,
      ReadDifference(*store.ImageOf(spec.number), spec.stored_space().dimension, change));
  return store.Write(spec.number, change, spec.packed(), notes, difference);
}

}  // namespace svgdb::testing
