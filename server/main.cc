// svgdb-server: reads its flags and serves.

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <CLI/CLI.hpp>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "server/server.h"

namespace {

// Adds --some-name, which SVGDB_SOME_NAME also sets. The flag wins.
template <typename T>
CLI::Option* AddFlag(CLI::App& app, const std::string& name, T& value, const std::string& help) {
  return app.add_option("--" + name, value, help)
      ->envname("SVGDB_" + absl::AsciiStrToUpper(absl::StrReplaceAll(name, {{"-", "_"}})))
      ->capture_default_str();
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
  AddFlag(app, "threads", options.threads, "Threads for indexing and for batches; 0 for all cores")
      ->check(CLI::Range(0, 1024));
  AddFlag(app, "log-level", log_level, "The least severe messages to log")
      ->check(CLI::IsMember({"debug", "info", "warning", "error"}));
  CLI11_PARSE(app, argc, argv);

  spdlog::set_default_logger(spdlog::stderr_color_mt("svgdb"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(spdlog::level::from_str(log_level));

  const absl::Status status = svgdb::RunServer(options);
  if (!status.ok()) spdlog::error("{}", std::string(status.message()));
  return status.ok() ? 0 : 1;
}
