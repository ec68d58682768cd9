// Makes the calls of this node to the other nodes.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/options.h"
#include "server/cluster/timing.h"
#include "storage/records.h"
#include "svgdb/peer/v1/peer.pb.h"

namespace svgdb {
class CollectionCache;
class LazyCollection;
}  // namespace svgdb

namespace svgdb::cluster {

// Reads one of this node's own replicas.
using LocalRead = std::function<absl::Status(CollectionCache& cache,
                                             const std::shared_ptr<LazyCollection>& replica)>;

struct PeerCall {
  // The request's target names the node to call.
  pb::AskRequest request;
  absl::StatusOr<pb::AskResponse> response{};
  // In a read of this node's own replica, this takes the place of the request's bytes and the
  // reply.
  const LocalRead* local_read = nullptr;
};

// A snapshot that is being received from another node's replica. Destroying it cancels the rest.
class CopyStream {
 public:
  virtual ~CopyStream() = default;

  // Appends the next bytes, or returns false at the end, as a SnapshotReader::Source does.
  virtual absl::StatusOr<bool> Read(std::string& bytes) = 0;
  virtual std::span<const Note> notes() const = 0;
};

// Calls to a node that is cut off fail with Unavailable within about 3 s. Thread-safe.
class Peers {
 public:
  // Answers the calls that are for this node, on the caller's thread.
  using Local = std::function<absl::StatusOr<pb::AskResponse>(const PeerCall&, const CallContext&)>;

  Peers(const ClusterOptions& options, std::shared_ptr<grpc::ChannelCredentials> credentials,
        Local local);

  // Calls that start from now on use these, over new connections. If `credentials` is null, the
  // certificates stay as they are.
  void SetCredentials(const std::string& api_key,
                      std::shared_ptr<grpc::ChannelCredentials> credentials);

  // Makes the calls, many at once, and waits for all. The memory of each reply is claimed,
  // and once a claim is refused, the remaining calls fail.
  void Ask(const pb::Catalog& catalog, std::span<PeerCall> calls, const CallContext& context,
           std::optional<Clock::duration> timeout = std::nullopt);

  // Returns once the snapshot has begun.
  absl::StatusOr<std::unique_ptr<CopyStream>> Copy(const pb::Catalog& catalog,
                                                   const pb::CopyRequest& request,
                                                   const std::stop_token& stop = {});

  // Fails the snapshots that are being received from `node`.
  void CancelCopiesFrom(const std::string& node);

  // Whether the node failed its last probe.
  bool IsSilent(const std::string& node) const;

 private:
  struct Link;
  class PendingCalls;

  absl::StatusOr<std::shared_ptr<Link>> LinkTo(const pb::Catalog& catalog, const std::string& node);
  void Start(const pb::Catalog& catalog, PeerCall& call, std::optional<Clock::duration> timeout,
             PendingCalls& pending);
  void NoteProbe(const std::string& node, const absl::Status& status);

  const std::string node_name_;
  const Local local_;

  mutable Mutex mutex_;
  std::string authorization_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<grpc::ChannelCredentials> credentials_ ABSL_GUARDED_BY(mutex_);
  // The rest is by the name of the node.
  std::map<std::string, std::shared_ptr<Link>> links_ ABSL_GUARDED_BY(mutex_);
  std::set<std::string> silent_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, std::stop_source> copy_cancellers_ ABSL_GUARDED_BY(mutex_);
};

pb::Target TargetOf(const pb::Catalog& catalog, const std::string& node, ShardId shard,
                    uint64_t position);

}  // namespace svgdb::cluster
