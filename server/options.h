// The settings of svgdb-server. docs/operations.md describes the flags.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "server/cluster/options.h"
#include "server/grpc/tls.h"
#include "server/http/listener.h"

namespace svgdb {

struct ServerOptions {
  std::string data_dir = "data";
  std::string listen = "127.0.0.1:50051";
  // Empty turns the metrics endpoint off.
  std::string metrics_listen = "127.0.0.1:9464";
  http::ListenerOptions http;
  // 0 uses every core, within the CPU quota.
  size_t threads = 0;
  // The share of one core for measuring recall. 0 turns the measuring off.
  int calibration_cpu_percent = 10;

  TlsFiles tls;
  // The three sources of API keys. Each may be empty.
  std::string api_keys_file;
  std::string api_key;
  std::string read_only_api_key;

  // 0 stands for the cgroup's limit, or else the machine's memory.
  uint64_t memory_limit_bytes = 0;
  // Reads and writes each have these limits.
  size_t max_running_calls = 64;
  size_t max_waiting_calls = 256;
  int stall_timeout_seconds = 120;

  // RunServer() fills in the cluster's TLS files and API key from the settings above.
  cluster::ClusterOptions cluster;
};

}  // namespace svgdb
