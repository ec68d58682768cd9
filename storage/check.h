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

// Opens the database for reading, if it still has every acknowledged write. Opening it for
// writing would make a loss final, so this comes first. Returns null for a new directory.
absl::StatusOr<std::shared_ptr<Rocks>> OpenIfComplete(const DataDir& dir,
                                                      rocksdb::Env* env = nullptr);

struct CollectionSummary {
  std::string name;
  uint64_t points = 0;
};

// Reads every table and every point.
absl::StatusOr<std::vector<CollectionSummary>> Check(const DataDir& dir);
// The same without FORMAT and RECEIPT. `has_sums` is false for format 1.
absl::StatusOr<std::vector<CollectionSummary>> CheckContents(const Rocks& rocks, bool has_sums);

}  // namespace svgdb
