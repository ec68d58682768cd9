#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "server/grpc/tls.h"

namespace svgdb::cluster {

struct ClusterOptions {
  // The URLs of the NATS servers, separated by commas. Empty for a server that is in no cluster.
  std::string nats;
  std::string node_name;
  // The HOST:PORT at which other nodes reach this one.
  std::string advertise;
  // The file of the authority that signed the certificates of the other nodes and of NATS. If it is
  // empty, the system's roots are used.
  std::string ca;
  uint32_t node_timeout_seconds = 600;
  uint32_t log_copies = 3;
  bool allow_unsynced = false;
  // Whether this node may rebuild the bucket and the logs that NATS has lost.
  bool recover = false;
  // The names of nodes that are gone for good, so that a recovery does not wait for them.
  std::vector<std::string> recover_without;

  // The server's own TLS files and API key, which it presents to the other nodes and to NATS. Both
  // may be empty.
  TlsFiles tls;
  std::string api_key;
};

}  // namespace svgdb::cluster
