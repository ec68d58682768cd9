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

// Empty for a directory that has joined no cluster.
absl::StatusOr<std::optional<Identity>> ReadIdentity(const std::filesystem::path& data_dir);
absl::Status WriteIdentity(const std::filesystem::path& data_dir, const Identity& identity);

// For a server that is in no cluster. Its writes would set a replica apart from the others.
absl::Status CheckIsNoNode(const std::filesystem::path& data_dir);

}  // namespace svgdb::cluster
