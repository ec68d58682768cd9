// A real svgdb-server on a scratch directory, with a client. Failures throw.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "bench/common/measure.h"
#include "client/cpp/client.h"
#include "harness/server_process.h"
#include "tests/support/temp_dir.h"

namespace svgdb::bench {

inline constexpr char kCollection[] = "bench";

class LocalServer {
 public:
  // Calibration is off by default, so that it neither changes the window nor takes CPU time during
  // a measurement.
  explicit LocalServer(bool calibrates = false) : calibrates_(calibrates) { Start(); }

  // Returns when the server is ready. `threads` of 0 means one thread for each core.
  void Start(size_t threads = 0, const std::vector<std::string>& flags = {});
  // Sends SIGTERM and waits for a clean exit.
  void Stop();

  const client::Client& client() const { return *client_; }
  const testing::ServerProcess& process() const { return *process_; }
  const std::filesystem::path& data_dir() const { return dir_.path(); }

  void Create(size_t dimension, v1::Metric metric = v1::METRIC_L2,
              bool vectors_on_disk = false) const;
  // Runs `svgdb import`.
  void Import(const std::string& file, uint64_t first_id = 0) const;
  // Writes the rows of `vectors`, 1,000 a call, with their row numbers as ids.
  void Upsert(const VectorFile& vectors, std::span<const uint64_t> rows,
              std::span<const v1::Payload> payloads_by_row = {}) const;
  // Searches for every query, 1,000 queries a call.
  Neighbors SearchAll(const VectorFile& queries, const client::SearchOptions& options = {}) const;

  // Waits until the server's background work has used almost no CPU for a few seconds.
  void AwaitQuiet() const;
  void AwaitLogLine(const std::string& pattern) { process_->process().AwaitLogLine(pattern); }

  // The time that the server has spent inside Search calls so far.
  double SearchSeconds() const;
  double CpuSeconds() const { return CpuSecondsOf(process_->pid()); }

 private:
  bool calibrates_;
  testing::TempDir dir_;
  std::optional<testing::ServerProcess> process_;
  std::optional<client::Client> client_;
};

std::vector<uint64_t> IdsOf(const v1::SearchResult& result);

}  // namespace svgdb::bench
