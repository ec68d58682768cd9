// How a node gets into its cluster, and stays in.
#pragma once

#include <atomic>
#include <filesystem>
#include <stop_token>
#include <string>

#include "server/cluster/membership.h"
#include "server/cluster/options.h"
#include "server/cluster/registry.h"

namespace svgdb::cluster {

// Not thread-safe, but for log_sync() and WatchSync().
class Admission {
 public:
  // `identity` has no cluster id if the directory is new.
  Admission(const ClusterOptions& options, std::filesystem::path data_dir, Identity identity,
            const JetStream& jetstream, Registry& registry);

  // Waits until this node is an active member, founding the cluster if NATS has none. Returns
  // Cancelled, or a failure if waiting cannot help.
  absl::Status Enter(const std::string& address, const std::stop_token& stop);
  // A heartbeat, and what follows from it for this node and the others. Returns Aborted once
  // another server has taken this node's name, or NATS has lost writes.
  absl::Status Beat();
  absl::Status Withdraw();

  // Asks NATS anew, and warns of a change for the worse.
  void WatchSync();
  const std::atomic<v1::LogSync>& log_sync() const { return log_sync_; }

 private:
  absl::Status TryToEnter();
  absl::Status CheckSync();
  absl::Status Found(uint32_t log_copies);
  absl::Status WaitOutNamesake();

  const ClusterOptions options_;
  const std::filesystem::path data_dir_;
  Identity identity_;
  const JetStream& jetstream_;
  Registry& registry_;
  pb::Member self_;
  Watchman watchman_;
  std::atomic<v1::LogSync> log_sync_ = v1::LOG_SYNC_UNSPECIFIED;
  // The first heartbeat seen of another store with this node's name.
  std::shared_ptr<const pb::Heartbeat> namesake_;
};

}  // namespace svgdb::cluster
