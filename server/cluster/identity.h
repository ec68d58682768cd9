// The file CLUSTER, which ties a data directory to one node of one cluster.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "absl/status/statusor.h"

namespace svgdb::cluster {

struct Identity {
  std::string cluster_id;
  std::string node_name;
  std::string store_id;
};

// Returns nothing for a directory that has joined no cluster.
absl::StatusOr<std::optional<Identity>> ReadIdentity(const std::filesystem::path& data_dir);
absl::Status WriteIdentity(const std::filesystem::path& data_dir, const Identity& identity);

// Returns FailedPrecondition if the directory belongs to a node of a cluster. A single server must
// not open such a directory, because its writes would make the replicas there diverge.
absl::Status CheckIsNoNode(const std::filesystem::path& data_dir);

}  // namespace svgdb::cluster
