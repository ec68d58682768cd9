// Finds damage in a data directory, and changes nothing. Damage is reported as DataLoss.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/data_dir.h"

namespace rocksdb {
class Env;
}

namespace svgdb {

class Rocks;

// Opens the database read-only, provided that it still has every acknowledged write. Call this
// before opening it for writing, which would make a loss permanent. Returns null for a new
// directory.
absl::StatusOr<std::shared_ptr<Rocks>> OpenIfComplete(const DataDir& dir,
                                                      rocksdb::Env* env = nullptr);

struct CollectionSummary {
  std::string name;
  uint64_t points = 0;
};

// Verifies the directory by reading every table and every point.
absl::StatusOr<std::vector<CollectionSummary>> Check(const DataDir& dir);
// Verifies an open database as Check() does, but ignores the files FORMAT and RECEIPT. `has_sums`
// is false for format 1, which stores no counts or checksums.
absl::StatusOr<std::vector<CollectionSummary>> CheckContents(const Rocks& rocks, bool has_sums);

}  // namespace svgdb
