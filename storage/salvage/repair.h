// Salvages a damaged data directory.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/data_dir.h"

namespace svgdb::salvage {

// Makes the directory pass Check(), keeping every entry that can still be read. Nothing is deleted:
// a damaged database is moved to damaged-N/, and the findings are saved in REPAIR.txt. An
// interrupted repair can be run again.
//
// Returns a line for each finding, or no lines if there was nothing to repair.
absl::StatusOr<std::vector<std::string>> Repair(const DataDir& dir);

}  // namespace svgdb::salvage
