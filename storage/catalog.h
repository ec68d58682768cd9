// Reads the catalog of collections and aliases. Internal to storage/.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/keys.h"
#include "storage/records.h"

namespace svgdb {

class Rocks;

// Returns DataLoss unless the records match their stored checksum. The catalog must not change
// during the call.
absl::StatusOr<Catalog> ReadCatalog(const Rocks& rocks);

// Reads the catalog without verifying it, and sets `checksum` to the checksum of the records read.
absl::StatusOr<Catalog> ScanCatalog(const Rocks& rocks, uint64_t& checksum);

// A collection, or one of its fields, that was dropped but is not yet compacted away.
struct Dropped {
  // The key of the record that says so.
  std::string key() const;

  uint64_t collection = 0;
  std::optional<FieldId> field{};
};

absl::StatusOr<std::vector<Dropped>> ReadDropped(const Rocks& rocks);

}  // namespace svgdb
