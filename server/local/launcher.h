// svgdb-server --local, which Client.local and `svgdb --path` run.
#pragma once

#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/local/site.h"

namespace svgdb::local {

// Hands standard input, which is one end of a lease, to the local server of the directory, and
// prints the path of that server's SocketFolder once it is ready.
//
// If there is no such server, a detached process is forked to call `serve`, and a failure to start
// is returned here. Call this before any thread is started.
absl::Status JoinOrStart(const std::string& data_dir, absl::FunctionRef<absl::Status(Site&)> serve);

}  // namespace svgdb::local
