// Gives a database the sums of checksums.h, which format 1 lacks and a repair must make anew.
// For storage/ alone.
#pragma once

#include <rocksdb/write_batch.h>

#include "absl/status/statusor.h"

namespace svgdb {

class Rocks;

// Reads every record, and returns a batch that stores their sums. Whatever it reads becomes the
// truth, so it first verifies each block of the tables that hold them. It changes nothing itself.
absl::StatusOr<rocksdb::WriteBatch> ComputeSums(const Rocks& rocks);

}  // namespace svgdb
