// Notices a disk that hangs, which no error ever tells of.
#pragma once

#include <filesystem>
#include <mutex>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

// It times the sync of a small file in the data directory, and not the replicas' writes, so that a
// replica with much work is not mistaken for one with a bad disk. Thread-safe.
class DiskWatch {
 public:
  // A disk that is stalled for `node_timeout` has failed.
  DiskWatch(const std::filesystem::path& data_dir, Clock::duration node_timeout)
      : path_(data_dir / "PROBE"), node_timeout_(node_timeout) {}

  // Writes and syncs the file, and times `also` with it. That may take for ever. Call it once a
  // second, on a thread of its own.
  absl::Status Probe(absl::FunctionRef<void()> also);

  // None of these waits for the disk. The first is how long the disk has not answered.
  Clock::duration silence() const;
  pb::DiskState state() const;
  // Empty if the disk works.
  std::string problem() const;

 private:
  const std::filesystem::path path_;
  const Clock::duration node_timeout_;

  mutable std::mutex mutex_;  // Guards both.
  // When the first probe since the last successful one began.
  std::optional<Clock::time_point> trying_since_;
  absl::Status failure_;
};

}  // namespace svgdb::cluster
