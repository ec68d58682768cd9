// Puts the parts of svgdb-server together.
#pragma once

#include "absl/status/status.h"
#include "server/options.h"

namespace svgdb {

namespace local {
class Site;
}

// Listens, loads the data and serves until SIGTERM or SIGINT. Then it finishes the calls
// in progress, saves the graphs and ends the process. It returns only if it could not start, or
// was stopped while loading. Call it before any thread is started.
absl::Status RunServer(ServerOptions options);

// Does the same on the sockets of a local server. Of the options, it ignores the directory and
// those for ports, keys, TLS and clusters, which the environment may hold for another server.
absl::Status RunLocalServer(ServerOptions options, local::Site& site);

}  // namespace svgdb
