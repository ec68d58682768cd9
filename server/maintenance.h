// svgdb-server --check and --repair. Both report on standard output.
#pragma once

#include <string>

#include "absl/status/status.h"

namespace svgdb {

absl::Status RunCheck(const std::string& data_dir);
absl::Status RunRepair(const std::string& data_dir);

}  // namespace svgdb
