// Appends to shards' logs.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/histogram.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/nats/jetstream.h"
#include "server/engine/call_context.h"

namespace svgdb::cluster {

struct LogWrite {
  LogName log;
  pb::Write write;
};

// Returns a barrier: an entry that changes nothing, and whose position shows how far the log
// reaches.
NatsRequest BarrierFor(const LogName& log);

// Thread-safe.
class LogWriter {
 public:
  explicit LogWriter(const JetStream& jetstream) : jetstream_(jetstream) {}

  // Appends the writes, returns their positions, and clears their `request` fields. A write that is
  // too large for one message is sent in parts. The call retries through an election in NATS, so an
  // entry may be stored twice. After a failure, any of the writes may still be stored.
  absl::StatusOr<std::vector<uint64_t>> Append(std::span<LogWrite> writes,
                                               const CallContext& context);

  // For each shard, returns a position that is after every entry that was stored before the call.
  // A sealed log is left alone, and its position is 0.
  absl::StatusOr<std::vector<uint64_t>> Barrier(const pb::Catalog& catalog,
                                                const pb::Collection& collection) const;

  // Appends a trim mark, after which no write may name a part before the position `before`.
  absl::Status MarkTrim(const LogName& log, uint64_t before) const;

  const Log2Histogram& append_microseconds() const { return append_microseconds_; }

 private:
  absl::StatusOr<std::vector<uint64_t>> AppendAll(std::vector<NatsRequest> messages,
                                                  const CallContext& context) const;
  absl::Status SendParts(LogWrite& write, size_t part_bytes, const CallContext& context) const;

  const JetStream& jetstream_;
  Log2Histogram append_microseconds_;
};

}  // namespace svgdb::cluster
