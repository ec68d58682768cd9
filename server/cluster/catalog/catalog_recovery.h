// Checks that NATS still has the catalog, and restores it from the nodes' copies if not.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "absl/status/status.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/options.h"

namespace svgdb::cluster {

// The catalog counts as lost if it is absent, malformed or older than a node's copy. Only the
// bucket's leader may have lost it, so other NATS servers are first made to lead. If that fails,
// the newest copy among the nodes is stored, once it is certain that no node has a newer one. A
// missing bucket is recreated only with --recover-cluster, because --nats may just name the wrong
// servers.
//
// Not thread-safe.
class CatalogRecovery {
 public:
  CatalogRecovery(const ClusterOptions& options, const JetStream& jetstream, Registry& registry);

  // Returns OK once NATS has the catalog, and FailedPrecondition if this node cannot work with it.
  // Any other failure says what the recovery is waiting for. `cluster_id` is the one that the data
  // directory records.
  absl::Status Check(const std::string& cluster_id);
  // Calls Check() every few seconds, and at once if the registry suspects a loss. Call it once a
  // second.
  absl::Status CheckIfDue();

  // Adopts the newest catalog that a running node of the cluster has. Returns the store ids of the
  // nodes that answered.
  std::set<std::string> ConsultNodes(const std::string& cluster_id);

 private:
  // Stores the newest copy of the catalog in NATS. `position` is the position of the unusable value
  // in the bucket, or 0 if there is none.
  absl::Status Restore(const std::string& cluster_id, const std::string& loss, uint64_t position,
                       bool trusts_heartbeats);
  // Reports a loss and its remedy to operators, and returns the same text as Unavailable.
  absl::Status Wait(const std::string& loss, const std::string& remedy);

  const bool may_recover_;
  const std::set<std::string> gone_nodes_;
  const JetStream& jetstream_;
  Registry& registry_;
  Clock::time_point last_success_;
  Clock::time_point last_replacement_;
  // The time since which the bucket's leader has not answered, although NATS is connected.
  std::optional<Clock::time_point> silent_since_;
  // The number of leaders that were made to step down since the catalog was last found.
  int leaders_replaced_ = 0;
};

}  // namespace svgdb::cluster
