// Reads the catalog. For storage/ alone.
#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/keys.h"
#include "storage/records.h"

namespace svgdb {

class Rocks;

absl::StatusOr<Catalog> ReadCatalog(const Rocks& rocks);

// The collections that are marked as dropped, or as incoming.
absl::StatusOr<std::vector<uint64_t>> ReadMarks(const Rocks& rocks, keys::Kind kind);

}  // namespace svgdb
