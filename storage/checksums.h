// The "sums": a count and checksums by which a load proves that it has read every record, each in
// its newest version. RocksDB's own checksums cover only the blocks that it returns.
//
// A checksum is the sum, modulo 2^64, of a hash of each record. A write therefore adds the hashes
// of its new records and subtracts those of the records that it replaces, in its own batch.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string_view>

#include "core/points/change.h"

namespace svgdb {

// Returns what one catalog record or note adds to its checksum.
uint64_t HashOfRecord(std::string_view key, std::string_view value);

// A point's hashes. With the id, they determine what the point adds to the checksums.
struct PointHashes {
  // Returns a point's hashes after `write`. `before` is empty for a new point.
  static PointHashes After(const PointWrite& write, const std::optional<PointHashes>& before);

  // A fingerprint of 0 removes the vector.
  void SetVector(FieldId field, uint64_t fingerprint);
  void SetPayload(std::string_view bytes);

  // The fingerprint of the default field's vector, or 0 for none.
  uint64_t vector = 0;
  uint64_t payload = 0;
  // The fingerprints of the point's other vectors.
  std::map<FieldId, uint64_t> others{};
};

// The count and the checksum of a set of points, or the amounts by which a change alters them.
struct PointSums {
  // Returns the difference that `change` makes, provided that it only adds new points.
  static PointSums OfNewPoints(const Change& change);

  // Accounts for a change to one point. `before` is empty for an insert, and `after` for a delete.
  void Replace(const PointId& id, const std::optional<PointHashes>& before,
               const std::optional<PointHashes>& after);

  PointSums& operator+=(const PointSums& other);
  bool operator==(const PointSums&) const = default;

  uint64_t count = 0;
  // Of the ids, the payloads and the default field.
  uint64_t checksum = 0;
  // Each other field has a checksum of its own, so that dropping it changes no other.
  std::map<FieldId, uint64_t> field_checksums{};
};

}  // namespace svgdb
