// The RPCs that write points, over a collection's shards.
#pragma once

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/coordinator/router.h"
#include "server/cluster/log/log_writer.h"
#include "server/cluster/nats/nats_watch.h"
#include "server/cluster/replica/responder.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {

// A write is checked whole, split by shard and appended to the shards' logs. It is acknowledged
// once a replica of each has applied it, so reads can see it even while NATS is away.
// Each returns the number of points affected. Thread-safe.
class PointWriter {
 public:
  PointWriter(const Registry& registry, LogWriter& log, NatsWatch& nats, Peers& peers,
              Acknowledgements& acknowledgements)
      : registry_(registry),
        log_(log),
        nats_(nats),
        peers_(peers),
        acknowledgements_(acknowledgements) {}

  absl::StatusOr<uint64_t> Write(const Route& route, const v1::UpsertRequest& request,
                                 const CallContext& context);
  absl::StatusOr<uint64_t> Write(const Route& route, const v1::DeleteRequest& request,
                                 const CallContext& context);
  absl::StatusOr<uint64_t> Write(const Route& route, const v1::UpdatePayloadRequest& request,
                                 const CallContext& context);

 private:
  // By shard, serialised.
  using Requests = std::map<uint32_t, std::string>;

  absl::StatusOr<uint64_t> Commit(const Route& route, pb::WriteKind kind,
                                  const std::string& request_id, Requests requests,
                                  const CallContext& context);
  absl::StatusOr<std::vector<pb::Outcome>> AwaitOutcomes(const Route& route,
                                                         std::span<const LogWrite> writes,
                                                         std::span<const uint64_t> positions,
                                                         const CallContext& context);

  const Registry& registry_;
  LogWriter& log_;
  NatsWatch& nats_;
  Peers& peers_;
  Acknowledgements& acknowledgements_;
};

}  // namespace svgdb::cluster
