// The count and the checksums by which a load proves that it has read every record, each in its
// newest version. RocksDB's own checksums vouch only for the blocks that it hands over.
//
// A checksum is the sum, modulo 2^64, of a hash of each record. A write therefore adds the hashes
// of its new records and subtracts those of the records that it replaces, in its own batch.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "core/points/change.h"

namespace svgdb {

// For the records of the catalog, and for notes.
uint64_t HashOfRecord(std::string_view key, std::string_view value);

// All that the checksum needs of a point, beside its id.
struct PointHashes {
  static PointHashes Of(std::span<const float> vector, std::string_view payload);
  static PointHashes Of(uint64_t fingerprint, std::string_view payload);

  // The hashes once `write` is applied to a point that had `before`.
  static PointHashes After(const PointWrite& write, const std::optional<PointHashes>& before);

  uint64_t vector = 0;
  uint64_t payload = 0;
};

// Of a set of points, or the difference that a change makes to one.
struct PointSums {
  // For a change that only adds points.
  static PointSums OfNewPoints(const Change& change);

  // A side is empty if the point does not exist then.
  void Replace(const PointId& id, const std::optional<PointHashes>& before,
               const std::optional<PointHashes>& after);

  PointSums& operator+=(const PointSums& other);
  bool operator==(const PointSums&) const = default;

  uint64_t count = 0;
  uint64_t checksum = 0;
};

}  // namespace svgdb
