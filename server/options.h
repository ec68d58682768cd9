#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "server/cluster/options.h"
#include "server/grpc/tls.h"

namespace svgdb {

struct ServerOptions {
  std::string data_dir = "data";
  std::string listen = "127.0.0.1:50051";
  // Empty turns the metrics endpoint off.
  std::string metrics_listen = "127.0.0.1:9464";
  // 0 uses every core, within the CPU quota.
  size_t threads = 0;
  // Of one core. 0 measures no recall.
  int calibration_cpu_percent = 10;

  TlsFiles tls;
  // Each may be empty.
  std::string api_keys_file;
  std::string api_key;
  std::string read_only_api_key;

  // 0 takes it from the cgroup, or else from the machine.
  uint64_t memory_limit_bytes = 0;
  // For reads, and again for writes.
  size_t max_running_calls = 64;
  size_t max_waiting_calls = 256;
  int stall_timeout_seconds = 120;

  // Its TLS files and its key are taken from above.
  cluster::ClusterOptions cluster;
};

}  // namespace svgdb
