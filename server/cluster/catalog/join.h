// Makes a node a member of its cluster, and keeps it one.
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

  // Waits until this node is an active member, and creates the cluster if there has been none.
  // Returns Cancelled if it is stopped, and any other failure only if waiting cannot help.
  absl::Status Enter(const std::string& address, const std::stop_token& stop);
  // Sends a heartbeat, and updates the catalog with this node's disk state and the other members'
  // standings. Returns Aborted once another server has taken this node's name, or NATS has lost
  // writes.
  absl::Status SendHeartbeat(pb::DiskState disk);
  // Marks this node as away, so that the others need not wait for its lease to end.
  absl::Status Leave();

 private:
  absl::Status TryToEnter();
  absl::Status CheckNats();
  // Records in a new data directory the id of the cluster in NATS, and first creates that cluster
  // if there is none.
  absl::Status ChooseCluster();
  // Returns Unavailable if anything shows that NATS had a cluster and has lost its catalog. A new,
  // empty catalog would orphan everything that the cluster's nodes have stored.
  absl::Status CheckThereWasNoCluster(bool has_bucket);
  absl::Status CreateCluster(uint32_t log_copies);
  // Handles the case that another data directory has this node's name. Returns FailedPrecondition
  // if that node is running, and Unavailable while its lease has yet to end.
  absl::Status WaitForName();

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
  // The first heartbeat seen from another store with this node's name. A second one shows that the
  // other node is running.
  std::shared_ptr<const pb::Heartbeat> name_holder_heartbeat_;
};

}  // namespace svgdb::cluster
