#include "server/cluster/log/log_writer.h"

#include <algorithm>
#include <utility>

#include "server/cluster/catalog/level.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/random.h"

namespace svgdb::cluster {
namespace {

// Larger messages would hold up the other streams of a server.
constexpr size_t kMaxMessageBytes = 1 << 20;
// The room that a message keeps for an entry's other fields and for headers.
constexpr size_t kEnvelopeBytes = 1024;
// Messages are sent in waves of about this size, so that NATS answers each within the timeout.
constexpr size_t kWaveBytes = 4 << 20;
// Messages of at least this size get an id, by which NATS drops their retries. Otherwise a slow
// NATS would store every retry, and could fill its store. Smaller messages get none, because NATS
// keeps each id in memory for minutes.
constexpr size_t kMinBytesWithId = 4 << 10;

}  // namespace

NatsRequest BarrierFor(const LogName& log) {
  pb::LogEntry entry;
  entry.set_barrier(true);
  entry.set_nonce(RandomNumber());
  return {log.subject(), entry.SerializeAsString()};
}

absl::StatusOr<std::vector<uint64_t>> LogWriter::Append(std::span<LogWrite> writes,
                                                        const CallContext& context) {
  const Clock::time_point start = Clock::now();
  SVGDB_ASSIGN_OR_RETURN(const size_t max_payload, jetstream_.nats().max_payload());
  const size_t part_bytes =
      std::clamp(max_payload, 2 * kEnvelopeBytes, kMaxMessageBytes) - kEnvelopeBytes;
  std::vector<NatsRequest> messages;
  for (LogWrite& write : writes) {
    if (write.write.request().size() > part_bytes)
      SVGDB_RETURN_IF_ERROR(SendParts(write, part_bytes, context));
    pb::LogEntry entry;
    std::string request;
    request.swap(*write.write.mutable_request());
    pb::Write& logged =
        write.write.level() > kFirstLevel ? *entry.mutable_leveled_write() : *entry.mutable_write();
    logged = write.write;
    logged.set_request(std::move(request));
    messages.push_back({write.log.subject(), entry.SerializeAsString()});
  }
  SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  absl::StatusOr<std::vector<uint64_t>> positions = AppendAll(std::move(messages), context);
  append_microseconds_.Add((Clock::now() - start) / 1us);
  return positions;
}

absl::Status LogWriter::SendParts(LogWrite& write, size_t part_bytes,
                                  const CallContext& context) const {
  const std::string request = std::exchange(*write.write.mutable_request(), {});
  std::vector<NatsRequest> messages;
  for (size_t at = 0; at < request.size(); at += part_bytes) {
    pb::LogEntry entry;
    entry.set_part(request.substr(at, part_bytes));
    messages.push_back({write.log.subject(), entry.SerializeAsString()});
  }
  SVGDB_ASSIGN_OR_RETURN(const std::vector<uint64_t> parts,
                         AppendAll(std::move(messages), context));
  write.write.mutable_parts()->Add(parts.begin(), parts.end());
  return absl::OkStatus();
}

absl::StatusOr<std::vector<uint64_t>> LogWriter::AppendAll(std::vector<NatsRequest> messages,
                                                           const CallContext& context) const {
  std::vector<uint64_t> positions(messages.size());
  const auto keep_trying = [&](Clock::duration elapsed) {
    return elapsed < (jetstream_.nats().connected() ? kWritePatience : kReadPatience);
  };
  for (size_t next = 0; next < messages.size();) {
    std::vector<size_t> places;
    std::vector<NatsRequest> wave;
    for (size_t bytes = 0; next < messages.size() && bytes < kWaveBytes; ++next) {
      places.push_back(next);
      NatsRequest& message = wave.emplace_back(std::move(messages[next]));
      if (message.data.size() >= kMinBytesWithId) message.headers["Nats-Msg-Id"] = RandomName();
      bytes += message.data.size();
    }
    SVGDB_RETURN_IF_ERROR(Retry(keep_trying, context, [&] {
      const std::vector<absl::StatusOr<uint64_t>> replies = jetstream_.Append(wave);
      absl::Status status;
      for (size_t i = replies.size(); i-- > 0;) {
        status.Update(replies[i].status());
        if (!replies[i].ok()) continue;
        positions[places[i]] = *replies[i];
        places.erase(places.begin() + i);
        wave.erase(wave.begin() + i);
      }
      return status;
    }));
  }
  return positions;
}

absl::StatusOr<std::vector<uint64_t>> LogWriter::Barrier(const pb::Catalog& catalog,
                                                         const pb::Collection& collection) const {
  std::vector<uint32_t> shards;
  std::vector<NatsRequest> messages;
  for (uint32_t shard = 0; std::cmp_less(shard, collection.shards_size()); ++shard) {
    if (IsSealed(collection.shards(static_cast<int>(shard)))) continue;
    shards.push_back(shard);
    messages.push_back(BarrierFor(LogOf(catalog, {collection.id(), shard})));
  }
  const std::vector<absl::StatusOr<uint64_t>> replies = jetstream_.Append(messages);
  std::vector<uint64_t> positions(collection.shards_size());
  for (size_t i = 0; i < replies.size(); ++i) {
    if (!replies[i].ok()) return absl::UnavailableError(replies[i].status().message());
    positions[shards[i]] = *replies[i];
  }
  return positions;
}

absl::Status LogWriter::MarkTrim(const LogName& log, uint64_t before) const {
  pb::LogEntry entry;
  entry.set_trim_before(before);
  const NatsRequest message{log.subject(), entry.SerializeAsString()};
  return jetstream_.Append({&message, 1}).front().status();
}

}  // namespace svgdb::cluster
