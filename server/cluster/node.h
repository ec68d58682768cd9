// One server as a node of a cluster.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/options.h"
#include "server/grpc/methods.h"
#include "server/metrics/scrape.h"

namespace prometheus {
class Collectable;
}

namespace svgdb {
namespace api {
class Deployment;
}
class Database;
class MemoryBudget;
struct GrpcGuards;
}  // namespace svgdb

namespace svgdb::cluster {

// Puts the cluster's parts together, and runs their threads.
class Node {
 public:
  // Fails for options that cannot work, and for a data directory that is another node's.
  // `on_failure` is called, from any thread, if the node can never serve again.
  static absl::StatusOr<std::unique_ptr<Node>> Create(const ClusterOptions& options,
                                                      const std::filesystem::path& data_dir,
                                                      Database& database, MemoryBudget& memory,
                                                      std::function<void(absl::Status)> on_failure);
  virtual ~Node() = default;

  // Call it once the database is loaded. It waits for NATS, however long, and returns once the
  // node may serve, or Cancelled. `address` is HOST:PORT for the other nodes.
  virtual absl::Status Join(const std::string& address, const std::stop_token& stop) = 0;
  // Call it once no call is in progress. The database then takes no more writes.
  virtual void Leave() = 0;

  // Reads the TLS files again, and from now on shows them and `api_key` to the other nodes and to
  // NATS. If the files are not usable, only the other nodes are shown the new key.
  virtual absl::Status ReloadSecrets(const std::string& api_key) = 0;

  virtual api::Deployment& deployment() = 0;
  virtual void AddPeerService(GrpcMethods& methods, const GrpcGuards& guards) const = 0;
  virtual std::shared_ptr<prometheus::Collectable> MakeMetrics() const = 0;
  // See StateMetrics.
  virtual Labels LabelsOf(const std::string& name) const = 0;
};

}  // namespace svgdb::cluster
