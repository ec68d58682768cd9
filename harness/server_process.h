// Runs the real svgdb-server and svgdb binaries, for tests and benchmarks. Failures throw.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "harness/process.h"

namespace svgdb::testing {

// These functions return the options that run the server or the CLI with the given arguments.
ProcessOptions ServerCommand(std::vector<std::string> arguments);
ProcessOptions CliCommand(std::vector<std::string> arguments);

// Returns the options that run a server on `data_dir` and on free loopback ports.
ProcessOptions ServerOn(const std::filesystem::path& data_dir);

// A server that is ready when the constructor returns, and is killed by the destructor.
class ServerProcess {
 public:
  explicit ServerProcess(const ProcessOptions& options);

  // Both addresses have the form 127.0.0.1:PORT.
  const std::string& address() const { return address_; }
  const std::string& metrics_address() const { return metrics_address_; }

  Process& process() { return process_; }
  pid_t pid() const { return process_.pid(); }

  // Sends the signal and waits for the server to end.
  ProcessResult Stop(int signal);

  // The body of /metrics.
  std::string Metrics() const;

  // Sums the series of a metric that have all of `labels`, each such as `collection="docs"`.
  // Throws if the server has no such series.
  double Metric(const std::string& name, const std::vector<std::string>& labels = {}) const;

 private:
  Process process_;
  std::string address_;
  std::string metrics_address_;
};

// A loopback port that refuses connections, held so that nothing else can take it.
class ClosedPort {
 public:
  ClosedPort();
  ClosedPort(const ClosedPort&) = delete;
  ClosedPort& operator=(const ClosedPort&) = delete;
  ~ClosedPort();

  const std::string& address() const { return address_; }

 private:
  int socket_;
  std::string address_;
};

}  // namespace svgdb::testing
