#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "server/grpc/tls.h"

namespace svgdb::cluster {

struct ClusterOptions {
  // URLs, with commas between. Empty for a server that is in no cluster.
  std::string nats;
  std::string node_name;
  // HOST:PORT, as other nodes reach this one.
  std::string advertise;
  // What signed the certificates of the other nodes and of NATS; empty for the system's roots.
  std::string ca;
  uint32_t node_timeout_seconds = 600;
  uint32_t log_copies = 3;
  bool allow_unsynced = false;
  // Whether this node may rebuild the bucket and the logs that NATS has lost.
  bool recover = false;
  // The names of nodes that are gone for good, so that a recovery does not wait for them.
  std::vector<std::string> recover_without;

  // The server's own. Both may be empty.
  TlsFiles tls;
  std::string api_key;
};

}  // namespace svgdb::cluster
