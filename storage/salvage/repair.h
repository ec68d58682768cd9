// Salvages a damaged data directory.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/data_dir.h"

namespace svgdb::salvage {

// Makes the directory pass Check(), with every entry that can still be read. It deletes nothing:
// a damaged database is moved to damaged-N/, and the findings are saved in REPAIR.txt. If it is cut
// off, run it again.
//
// Returns a line for each finding; none if there was nothing to repair.
absl::StatusOr<std::vector<std::string>> Repair(const DataDir& dir);

}  // namespace svgdb::salvage
