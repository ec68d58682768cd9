// Calls to the other nodes.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/options.h"
#include "server/cluster/timing.h"
#include "storage/records.h"
#include "svgdb/peer/v1/peer.pb.h"

namespace svgdb::cluster {

struct PeerCall {
  // Its target names the node.
  pb::AskRequest request;
  absl::StatusOr<pb::AskResponse> response{};
};

// A replica's snapshot on its way. Destroying it cancels the rest.
class CopyStream {
 public:
  virtual ~CopyStream() = default;

  // As a SnapshotReader::Source.
  virtual absl::StatusOr<bool> Read(std::string& bytes) = 0;
  virtual std::span<const Note> notes() const = 0;
};

// A node that is cut off fails its calls with Unavailable within about 3 s. Thread-safe.
class Peers {
 public:
  // Answers the calls that are for this node, on the caller's thread.
  using Local =
      std::function<absl::StatusOr<pb::AskResponse>(const pb::AskRequest&, const CallContext&)>;

  Peers(const ClusterOptions& options, std::shared_ptr<grpc::ChannelCredentials> credentials,
        Local local);

  // For the calls that start from now on, which get new connections. Null keeps the certificates.
  void SetCredentials(const std::string& api_key,
                      std::shared_ptr<grpc::ChannelCredentials> credentials);

  // Makes the calls, many at once, and waits for all. It claims the memory of their replies, and
  // fails the rest once that is refused.
  void Ask(const pb::Catalog& catalog, std::span<PeerCall> calls, const CallContext& context,
           std::optional<Clock::duration> timeout = std::nullopt);

  // Returns once the snapshot has begun.
  absl::StatusOr<std::unique_ptr<CopyStream>> Copy(const pb::Catalog& catalog,
                                                   const pb::CopyRequest& request,
                                                   const std::stop_token& stop = {});

  // Fails the snapshots that are on their way from this node.
  void CancelCopiesFrom(const std::string& node);

  // Whether the node failed its last probe.
  bool IsSilent(const std::string& node) const;

 private:
  struct Link;
  class Flights;

  absl::StatusOr<std::shared_ptr<Link>> LinkTo(const pb::Catalog& catalog, const std::string& node);
  void Start(const pb::Catalog& catalog, PeerCall& call, std::optional<Clock::duration> timeout,
             Flights& flights);
  void NoteProbe(const std::string& node, const absl::Status& status);

  const std::string node_name_;
  const Local local_;

  mutable std::mutex mutex_;  // Guards all below.
  std::string authorization_;
  std::shared_ptr<grpc::ChannelCredentials> credentials_;
  std::map<std::string, std::shared_ptr<Link>> links_;
  std::set<std::string> silent_;
  std::map<std::string, std::stop_source> copy_cancellers_;
};

pb::Target TargetOf(const pb::Catalog& catalog, const std::string& node, ShardId shard,
                    uint64_t position);

}  // namespace svgdb::cluster
