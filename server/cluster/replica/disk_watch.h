// Detects a disk that hangs, which causes no error, or that fails.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

// The watch times the sync of a small file in the data directory. It does not time the replicas'
// writes, because a busy replica would then look like a bad disk. Thread-safe.
class DiskWatch {
 public:
  // A disk that is stalled for `node_timeout` has failed.
  DiskWatch(const std::filesystem::path& data_dir, Clock::duration node_timeout)
      : path_(data_dir / "PROBE"), node_timeout_(node_timeout) {}

  // Writes and syncs the file and then calls `also`, timing both. The call can block for ever, so
  // make it on a thread of its own, once a second.
  absl::Status Probe(absl::FunctionRef<void()> also);

  // These three methods never wait for the disk. silence() is the time for which no probe has
  // succeeded.
  Clock::duration silence() const;
  pb::DiskState state() const;
  // Describes the problem for operators, or returns "" if the disk works.
  std::string problem() const;

 private:
  const std::filesystem::path path_;
  const Clock::duration node_timeout_;

  mutable Mutex mutex_;
  // When the first probe since the last successful one began.
  std::optional<Clock::time_point> trying_since_ ABSL_GUARDED_BY(mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
