// The calls of JetStream's API that a cluster needs.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/cluster/nats/nats.h"

namespace svgdb::cluster {

// One message of a stream.
struct Record {
  uint64_t position;
  std::string data;
  // Only from the key-value store.
  std::string key{};
};

struct Records {
  std::vector<Record> records;
  // The last position that the answering server had, which may be behind the leader's.
  uint64_t end = 0;
};

struct Extent {
  // At most the log's first position, if it was never trimmed.
  uint64_t first;
  uint64_t last;
};

// A shard's stream.
struct LogName {
  std::string stream() const;
  std::string subject() const;
  // Where the stream repeats each message once it is stored.
  std::string echo() const;
  // The position of the first entry that the stream ever has.
  uint64_t first_position() const { return generation * kPositionsPerGeneration + 1; }

  // Part of the format.
  static constexpr uint64_t kPositionsPerGeneration = 1'000'000'000'000;

  // It keeps a node from ever taking another cluster's log for its own.
  std::string cluster;
  uint64_t collection;
  uint32_t shard;
  uint32_t generation = 0;
};

struct StoreUse {
  uint64_t used_bytes = 0;
  // 0 for no limit.
  uint64_t limit_bytes = 0;
};

struct NatsServerState {
  std::string name;
  std::string version;
  bool syncs_always = false;
  StoreUse store;
};

struct NatsAccountState {
  // The level of JetStream's API on the server that answered.
  uint64_t api_level = 0;
  // It counts every copy of a stream.
  StoreUse store;
};

// It speaks the API's JSON, since Debian's libnats predates batched reads. Nothing is retried.
// Unavailable means that a retry may succeed, and that a change may have been made.
// Thread-safe.
class JetStream {
 public:
  explicit JetStream(Nats& nats) : nats_(nats) {}

  Nats& nats() const { return nats_; }

  // Both may be repeated.
  absl::Status CreateLog(const LogName& log, uint32_t copies) const;
  absl::Status DeleteLog(const LogName& log) const;
  // Each request is a log's subject and a message. Returns their positions, once a quorum has them.
  std::vector<absl::StatusOr<uint64_t>> Append(std::span<const NatsRequest> messages) const;
  // Up to `most` records, from the first at or after `first`. Any server may answer.
  absl::StatusOr<Records> Read(const LogName& log, uint64_t first, size_t most) const;
  // Both ask the leader, and return NotFound if NATS has no such stream.
  absl::StatusOr<std::optional<Record>> EntryAt(const LogName& log, uint64_t position) const;
  absl::StatusOr<Extent> ExtentOf(const LogName& log) const;
  absl::Status TrimBefore(const LogName& log, uint64_t position) const;
  // Whether the account has a log of any cluster.
  absl::StatusOr<bool> HasLogs() const;

  // Creates the key-value bucket "svgdb" unless it exists, and returns its number of copies:
  // `copies`, or 1 if NATS is a single server.
  absl::StatusOr<uint32_t> CreateBucket(uint32_t copies) const;
  // With `expected`, returns Aborted unless that is the key's present position, or 0 for none.
  absl::StatusOr<uint64_t> Put(const std::string& key, std::string value,
                               std::optional<uint64_t> expected = std::nullopt) const;
  // The values that were put after a position, as of one moment. Any server may answer.
  absl::StatusOr<Records> ChangesAfter(uint64_t position) const;
  // Asks the leader. Returns NotFound if there is no bucket.
  absl::StatusOr<std::optional<Record>> Get(const std::string& key) const;
  absl::Status Erase(const std::string& key) const;
  // Has another server lead the bucket, and returns the name of the one that did. Returns
  // FailedPrecondition if the bucket has a single copy.
  absl::StatusOr<std::string> ReplaceBucketLeader() const;

  // Asks every server that has JetStream, which the system account must allow. Unless `enough` of
  // them answer sooner, it takes half a second.
  std::vector<NatsServerState> QueryServers(size_t enough = SIZE_MAX) const;
  absl::StatusOr<NatsAccountState> QueryAccount() const;

 private:
  Nats& nats_;
};

}  // namespace svgdb::cluster
