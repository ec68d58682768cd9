// Puts the parts of svgdb-server together.
#pragma once

#include "absl/status/status.h"
#include "server/options.h"

namespace svgdb {

// Listens, loads the data and serves until SIGTERM or SIGINT. Then it finishes the calls
// in progress, saves the graphs and ends the process. It returns only if it could not start, or
// was stopped while loading. Call it before any thread is started.
absl::Status RunServer(ServerOptions options);

}  // namespace svgdb
