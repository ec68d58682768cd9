// How a node gets into its cluster, and stays in.
#pragma once

#include <filesystem>
#include <stop_token>
#include <string>

#include "server/cluster/catalog/catalog_recovery.h"
#include "server/cluster/catalog/membership.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/nats/nats_watch.h"
#include "server/cluster/options.h"

namespace svgdb::cluster {

// Not thread-safe.
class Join {
 public:
  // `identity` has no cluster id if the directory is new.
  Join(const ClusterOptions& options, std::filesystem::path data_dir, Identity identity,
       const JetStream& jetstream, Registry& registry, NatsWatch& nats, CatalogRecovery& recovery);

  // Waits until this node is an active member, founding the cluster if there has been none.
  // Returns Cancelled, or a failure if waiting cannot help.
  absl::Status Enter(const std::string& address, const std::stop_token& stop);
  // A heartbeat, and what follows from it for this node and the others. Returns Aborted once
  // another server has taken this node's name, or NATS has lost writes.
  absl::Status Beat(pb::DiskState disk);
  absl::Status Withdraw();

 private:
  absl::Status TryToEnter();
  absl::Status CheckNats();
  // Gives a new data directory the id of the cluster in NATS, which it founds if need be.
  absl::Status ChooseCluster();
  absl::Status CheckThereWasNoCluster(bool has_bucket);
  absl::Status Found(uint32_t log_copies);
  absl::Status WaitOutNamesake();

  const ClusterOptions options_;
  const std::filesystem::path data_dir_;
  Identity identity_;
  const JetStream& jetstream_;
  Registry& registry_;
  NatsWatch& nats_;
  CatalogRecovery& recovery_;
  pb::Member self_;
  FailureDetector failure_detector_;
  bool has_checked_nats_ = false;
  bool has_consulted_nodes_ = false;
  // The first heartbeat seen of another store with this node's name.
  std::shared_ptr<const pb::Heartbeat> namesake_;
};

}  // namespace svgdb::cluster
