// Sends a write to the logs of a collection's shards.
#pragma once

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "server/api/requests.h"
#include "server/cluster/coordinator/router.h"
#include "server/cluster/log/log_writer.h"
#include "server/cluster/nats/nats_watch.h"
#include "server/cluster/replica/responder.h"

namespace svgdb::cluster {

// A write is split by shard and appended to the shards' logs. It is acknowledged once a replica of
// each shard has applied it, so that reads can see it even while NATS is away. Thread-safe.
class PointWriter {
 public:
  PointWriter(Registry& registry, LogWriter& log, NatsWatch& nats, Peers& peers,
              Acknowledgements& acknowledgements)
      : registry_(registry),
        log_(log),
        nats_(nats),
        peers_(peers),
        acknowledgements_(acknowledgements) {}

  // The request must be valid. Returns the number of points affected.
  absl::StatusOr<uint64_t> Write(const Route& route, const api::WriteRequest& request,
                                 const Expiry& expiry, const CallContext& context);

  // Appends an empty write to every shard's log, from which the replicas take up the route's
  // schema.
  absl::Status LogSchema(const Route& route, const CallContext& context);

 private:
  // `common` has the fields that the writes of all shards share.
  absl::StatusOr<uint64_t> Commit(const Route& route, const pb::Write& common,
                                  const std::string& request_id,
                                  std::map<uint32_t, std::string> requests,
                                  const CallContext& context);
  absl::StatusOr<std::vector<pb::Outcome>> AwaitOutcomes(const Route& route,
                                                         std::span<const LogWrite> writes,
                                                         std::span<const uint64_t> positions,
                                                         const CallContext& context);

  Registry& registry_;
  LogWriter& log_;
  NatsWatch& nats_;
  Peers& peers_;
  Acknowledgements& acknowledgements_;
};

}  // namespace svgdb::cluster
