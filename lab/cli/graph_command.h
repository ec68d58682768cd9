// `svgdb-lab graph`: from a file of vectors to edges, a report and a picture.
#pragma once

#include "absl/status/status.h"
#include "lab/cli/request.h"

namespace svgdb::lab {

// An output file appears whole or not at all. The report goes to standard output, or to standard
// error if the edges go there.
absl::Status RunGraphCommand(const Request& request);

}  // namespace svgdb::lab
