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

// Assembles the parts of a cluster's node, and runs their threads.
class Node {
 public:
  // Fails for options that cannot work, and for a data directory that is another node's.
  // `on_failure` is called, from any thread, if the node can never serve again.
  static absl::StatusOr<std::unique_ptr<Node>> Create(const ClusterOptions& options,
                                                      const std::filesystem::path& data_dir,
                                                      Database& database, MemoryBudget& memory,
                                                      std::function<void(absl::Status)> on_failure);
  virtual ~Node() = default;

  // Joins the cluster. Call it after the database is loaded. It waits for NATS without limit, and
  // returns OK once the node may serve, or Cancelled if it is stopped. `address` is the HOST:PORT
  // at which the other nodes reach this one.
  virtual absl::Status Join(const std::string& address, const std::stop_token& stop) = 0;
  // Leaves the cluster. Call it after the last client call has ended. The database gets no writes
  // afterwards.
  virtual void Leave() = 0;

  // Reads the TLS files again, and from now on presents them and `api_key` to the other nodes and
  // to NATS. If the files are unusable, it fails, and only the other nodes get the new key.
  virtual absl::Status ReloadSecrets(const std::string& api_key) = 0;

  virtual api::Deployment& deployment() = 0;
  virtual void AddPeerService(GrpcMethods& methods, const GrpcGuards& guards) const = 0;
  virtual std::shared_ptr<prometheus::Collectable> MakeMetrics() const = 0;
  // Returns the labels under which StateMetrics exports a collection of the node's database.
  virtual Labels LabelsOf(const std::string& name) const = 0;
};

}  // namespace svgdb::cluster
