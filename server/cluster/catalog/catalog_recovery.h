// Checks that NATS still has the catalog, and puts it back from the nodes' copies if not.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "absl/status/status.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/options.h"

namespace svgdb::cluster {

// A catalog that is absent, malformed or older than a node knows is lost. If only the bucket's
// leader has lost it, another NATS server is made to lead. Otherwise the newest copy among the
// nodes is stored, once it is certain that no node has a newer one. A bucket that is gone is only
// made anew with --recover-cluster, since --nats may just name the wrong servers.
//
// Not thread-safe.
class CatalogRecovery {
 public:
  CatalogRecovery(const ClusterOptions& options, const JetStream& jetstream, Registry& registry);

  // Returns OK once NATS has the catalog, FailedPrecondition if this node cannot go on with it, and
  // otherwise what it is waiting for. `cluster_id` is that of the data directory.
  absl::Status Check(const std::string& cluster_id);
  // Calls Check() if that is due, or if there is a reason to. Call it once a second.
  absl::Status CheckIfDue();

  // Takes the newest catalog that a running node of the cluster has. Returns the store ids of the
  // nodes that answered.
  std::set<std::string> ConsultNodes(const std::string& cluster_id);

 private:
  // `position` is that of the unusable value in the bucket, or 0.
  absl::Status Restore(const std::string& cluster_id, const std::string& loss, uint64_t position,
                       bool trusts_heartbeats);
  // Publishes what is lost and what is awaited, and returns it as Unavailable.
  absl::Status Wait(const std::string& loss, const std::string& remedy);

  const bool may_recover_;
  const std::set<std::string> excused_;
  const JetStream& jetstream_;
  Registry& registry_;
  Clock::time_point last_success_;
  Clock::time_point last_replacement_;
  // Since when the bucket's leader has not answered, although NATS is connected.
  std::optional<Clock::time_point> silent_since_;
  // Since the catalog was last found.
  int leaders_replaced_ = 0;
};

}  // namespace svgdb::cluster
