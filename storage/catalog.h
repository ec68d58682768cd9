// Reads the catalog of collections and aliases. Internal to storage/.
#pragma once

#include <cstdint>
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

// Returns the numbers of the collections that were dropped but are not yet compacted away.
absl::StatusOr<std::vector<uint64_t>> ReadDropped(const Rocks& rocks);

}  // namespace svgdb
