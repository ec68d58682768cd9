// svgdb-server: reads its flags, then serves, checks or repairs.

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <iostream>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "server/engine/collection_cache.h"
#include "server/local/launcher.h"
#include "server/maintenance.h"
#include "server/server.h"
#include "server/size_flag.h"

namespace {

// Adds --some-name, which SVGDB_SOME_NAME also sets. The flag wins.
template <typename T>
CLI::Option* AddFlag(CLI::App& app, const std::string& name, T& value, const std::string& help) {
  return app.add_option("--" + name, value, help)
      ->envname("SVGDB_" + absl::AsciiStrToUpper(absl::StrReplaceAll(name, {{"-", "_"}})))
      ->capture_default_str();
}

void AddListFlag(CLI::App& app, const std::string& name, std::vector<std::string>& values,
                 const std::string& help) {
  AddFlag(app, name, values, help)->delimiter(',')->default_str("");
}

// Keys have no flags, because every user of the machine can read a command line.
std::string Variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

void AddAccessFlags(CLI::App& app, svgdb::ServerOptions& options) {
  AddFlag(app, "tls-cert", options.tls.certificate, "The server's PEM certificate chain");
  AddFlag(app, "tls-key", options.tls.key, "The PEM private key of --tls-cert");
  AddFlag(app, "tls-client-ca", options.tls.client_ca,
          "Admit only clients with a certificate that this PEM CA signed");
  AddFlag(app, "api-keys-file", options.api_keys_file,
          R"(A file of lines "read-write KEY" or "read-only KEY", which may end in patterns)");
  app.footer("API keys may also be given in SVGDB_API_KEY and SVGDB_READ_ONLY_API_KEY.");
  options.api_key = Variable("SVGDB_API_KEY");
  options.read_only_api_key = Variable("SVGDB_READ_ONLY_API_KEY");
}

void AddHttpFlags(CLI::App& app, svgdb::http::ListenerOptions& options) {
  AddFlag(app, "http-listen", options.listen,
          "HOST:PORT for the HTTP API and the console, such as 127.0.0.1:8780; by default none");
  AddListFlag(app, "http-allow-origin", options.allowed_origins,
              "Origins whose pages may call the HTTP API: ORIGIN[,ORIGIN...], or *");
  AddListFlag(app, "http-allow-host", options.allowed_hosts,
              "Names besides localhost that a server without keys answers to: NAME[,NAME...]");
}

// Replaces a size by its number of bytes. Returns an error message, or the empty string.
std::string ToBytes(std::string& size) {
  const std::optional<uint64_t> bytes = svgdb::ParseSize(size);
  if (!bytes.has_value()) return size + " is not a size, such as 8GiB, 1.5g or 512m";
  size = std::to_string(*bytes);
  return "";
}

void AddLimitFlags(CLI::App& app, svgdb::ServerOptions& options) {
  AddFlag(app, "memory-limit", options.memory_limit_bytes,
          "Such as 8GiB or 1.5g; 0 for the cgroup's limit, or else the machine's memory")
      ->transform(CLI::Validator(ToBytes, "SIZE"));
  AddFlag(app, "max-running-calls", options.max_running_calls, "Reads at once, and writes at once")
      ->check(CLI::Range(1, 4096));
  AddFlag(app, "max-waiting-calls", options.max_waiting_calls, "Calls of each kind that may wait")
      ->check(CLI::Range(0, 4096));
  AddFlag(app, "stall-timeout", options.stall_timeout_seconds,
          "Seconds that a client may take to send or to accept one message")
      ->check(CLI::Range(1, 86400));
}

void AddClusterFlags(CLI::App& app, svgdb::cluster::ClusterOptions& options) {
  AddFlag(app, "nats", options.nats, "Join the cluster on these NATS servers: URL[,URL...]");
  AddFlag(app, "node-name", options.node_name, "This node's name in the cluster");
  AddFlag(app, "advertise", options.advertise,
          "HOST:PORT at which other nodes reach this one; by default, from --listen");
  AddFlag(app, "cluster-ca", options.ca,
          "The PEM CA of the other nodes and of NATS; by default, --tls-client-ca");
  AddFlag(app, "node-timeout", options.node_timeout_seconds,
          "Seconds of this node's silence before its replicas are made anew elsewhere")
      ->check(CLI::Range(1, 365 * 86400));
  AddFlag(app, "nats-copies", options.log_copies,
          "The NATS servers that keep each log, for the node that founds the cluster")
      ->check(CLI::Range(1, 5));
  app.add_flag("--allow-unsynced-nats", options.allow_unsynced,
               "Join even if NATS does not sync, and can lose writes")
      ->envname("SVGDB_ALLOW_UNSYNCED_NATS");
  app.add_flag("--recover-cluster", options.recover,
               "Rebuild what NATS has lost from the data of the nodes")
      ->envname("SVGDB_RECOVER_CLUSTER");
  AddListFlag(app, "recover-without", options.recover_without,
              "Nodes that --recover-cluster must not wait for: NAME[,NAME...]");
}

// The exit code is that of the status, so that a client can raise the fitting error.
int JoinLocalServer(const svgdb::ServerOptions& options) {
  const absl::Status status = svgdb::local::JoinOrStart(
      options.data_dir, [&](auto& site) { return svgdb::RunLocalServer(options, site); });
  if (!status.ok())
    std::cerr << status.message() << (absl::IsDataLoss(status) ? svgdb::kHowToRepair : "") << '\n';
  return static_cast<int>(status.code());
}

}  // namespace

int main(int argc, char** argv) {
  svgdb::ServerOptions options;
  std::string log_level = "info";
  CLI::App app("The svgdb vector database server.", "svgdb-server");
  app.set_version_flag("--version", SVGDB_VERSION);
  AddFlag(app, "data-dir", options.data_dir, "Where the data is kept; created if absent");
  AddFlag(app, "listen", options.listen, "HOST:PORT for gRPC; port 0 picks a free one");
  AddFlag(app, "metrics-listen", options.metrics_listen, "HOST:PORT for /metrics; \"\" for none");
  AddFlag(app, "threads", options.threads,
          "Threads for indexing and for batches; 0 for all cores, or the CPU quota")
      ->check(CLI::Range(0, 1024));
  AddFlag(app, "calibration-cpu", options.calibration_cpu_percent,
          "Percent of one core for measuring recall and learning; 0 keeps wide windows")
      ->check(CLI::Range(0, 100));
  AddFlag(app, "log-level", log_level, "The least severe messages to log")
      ->check(CLI::IsMember({"debug", "info", "warning", "error"}));
  AddHttpFlags(app, options.http);
  AddAccessFlags(app, options);
  AddLimitFlags(app, options);
  AddClusterFlags(app, options.cluster);
  bool check = false;
  bool repair = false;
  app.add_flag("--check", check, "Verify the data directory, change nothing, and exit")
      ->envname("SVGDB_CHECK")
      ->excludes(app.add_flag("--repair", repair, "Salvage a damaged data directory, and exit")
                     ->envname("SVGDB_REPAIR"));
  bool local = false;
  app.add_flag("--local", local, "Start or join a local server, for Client.local and svgdb --path");
  CLI11_PARSE(app, argc, argv);

  spdlog::set_default_logger(spdlog::stderr_color_mt("svgdb"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(spdlog::level::from_str(log_level));

  if (local) return JoinLocalServer(options);
  const absl::Status status = check    ? svgdb::RunCheck(options.data_dir)
                              : repair ? svgdb::RunRepair(options.data_dir)
                                       : svgdb::RunServer(options);
  if (!status.ok()) {
    spdlog::error("{}{}", std::string(status.message()),
                  absl::IsDataLoss(status) && !repair ? svgdb::kHowToRepair : "");
  }
  return status.ok() ? 0 : 1;
}
