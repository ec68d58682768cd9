// Reads the catalog. For storage/ alone.
#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/keys.h"
#include "storage/records.h"

namespace svgdb {

class Rocks;

// Returns DataLoss unless the records match their stored checksum. Nothing may change the catalog
// meanwhile.
absl::StatusOr<Catalog> ReadCatalog(const Rocks& rocks);

// The same without that test. Sets `checksum` to that of the records.
absl::StatusOr<Catalog> ScanCatalog(const Rocks& rocks, uint64_t& checksum);

// The collections that are marked as dropped.
absl::StatusOr<std::vector<uint64_t>> ReadDropped(const Rocks& rocks);

}  // namespace svgdb
