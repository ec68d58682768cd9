// Puts the parts of svgdb-server together.
#pragma once

#include <cstddef>
#include <string>

#include "absl/status/status.h"

namespace svgdb {

struct ServerOptions {
  std::string data_dir = "data";
  std::string listen = "127.0.0.1:50051";
  // Empty turns the metrics endpoint off.
  std::string metrics_listen = "127.0.0.1:9464";
  // 0 uses every core.
  size_t threads = 0;
};

// Listens, loads the data and serves until SIGTERM or SIGINT. Then it finishes the calls
// in progress, saves the graphs and ends the process. It returns only if it could not start, or
// was stopped while loading. Call it before any thread is started.
absl::Status RunServer(const ServerOptions& options);

}  // namespace svgdb
