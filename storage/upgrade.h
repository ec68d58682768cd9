// Computes the counts and checksums of checksums.h, which format 1 lacks and a repair must
// recompute. Internal to storage/.
#pragma once

#include <rocksdb/write_batch.h>

#include "absl/status/statusor.h"

namespace svgdb {

class Rocks;

// Reads every record and returns a batch that stores their sums, without writing it. Later loads
// trust those sums, so the tables that hold the records are first verified block by block.
absl::StatusOr<rocksdb::WriteBatch> ComputeSums(const Rocks& rocks);

}  // namespace svgdb
