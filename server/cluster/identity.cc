#include "server/cluster/identity.h"

#include <fstream>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "storage/files.h"

namespace svgdb::cluster {
namespace {

std::filesystem::path PathIn(const std::filesystem::path& data_dir) { return data_dir / "CLUSTER"; }

}  // namespace

absl::StatusOr<std::optional<Identity>> ReadIdentity(const std::filesystem::path& data_dir) {
  const std::filesystem::path path = PathIn(data_dir);
  if (!Exists(path)) return std::nullopt;
  std::ifstream file(path);
  if (!file) return SystemError("read", path);
  Identity identity;
  std::string cluster, node, store;
  file >> cluster >> identity.cluster_id >> node >> identity.node_name >> store >>
      identity.store_id;
  if (file && cluster == "cluster" && node == "node" && store == "store" && file.get() == '\n')
    return identity;
  return absl::FailedPreconditionError(path.string() +
                                       " is malformed; put it back, or start this node on an empty "
                                       "directory to copy its replicas anew");
}

absl::Status WriteIdentity(const std::filesystem::path& data_dir, const Identity& identity) {
  return ReplaceFile(PathIn(data_dir),
                     absl::StrFormat("cluster %s\nnode %s\nstore %s\n", identity.cluster_id,
                                     identity.node_name, identity.store_id));
}

absl::Status CheckIsNoNode(const std::filesystem::path& data_dir) {
  SVGDB_ASSIGN_OR_RETURN(const std::optional<Identity> identity, ReadIdentity(data_dir));
  if (!identity.has_value()) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrFormat(
      "%s belongs to node %s of a cluster; give --nats and --node-name, or, to leave the cluster "
      "for good and open its shards as ordinary collections, remove %s",
      data_dir.string(), Quote(identity->node_name), PathIn(data_dir).string()));
}

}  // namespace svgdb::cluster
