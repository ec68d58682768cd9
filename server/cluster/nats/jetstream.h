// The calls of JetStream's API that a cluster needs.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/payload/instant.h"
#include "server/cluster/nats/nats.h"

namespace svgdb::cluster {

// One message of a stream.
struct Record {
  uint64_t position;
  std::string data;
  // The key, if the record comes from the key-value bucket.
  std::string key{};
  // When NATS stored the record, by its own clock. Only reads in batches set it.
  std::optional<WallTime> time{};
};

struct Records {
  std::vector<Record> records;
  // The last position that the answering server had, which may be behind the leader's.
  uint64_t end = 0;
};

// The positions that a stream holds.
struct Extent {
  // If the log was never trimmed, this is at most LogName::first_position().
  uint64_t first;
  uint64_t last;
};

// Names the stream that holds a shard's log.
struct LogName {
  std::string stream() const;
  std::string subject() const;
  // The subject on which the stream republishes each message once it is stored.
  std::string republish_subject() const;
  // The position of the first entry that the stream ever has.
  uint64_t first_position() const { return generation * kPositionsPerGeneration + 1; }

  // This number is part of the stored format.
  static constexpr uint64_t kPositionsPerGeneration = 1'000'000'000'000;

  // The cluster's id. It keeps a node from mistaking another cluster's log for its own.
  std::string cluster;
  uint64_t collection;
  uint32_t shard;
  uint32_t generation = 0;
};

struct StoreUse {
  uint64_t used_bytes = 0;
  // The limit is 0 if there is none.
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
  // The account's use counts every copy of a stream.
  StoreUse store;
};

// The class sends the API's JSON itself, because Debian's libnats has no batched reads. It retries
// nothing. Unavailable means that a retry may succeed, and that a change may have been made.
// Thread-safe.
class JetStream {
 public:
  explicit JetStream(Nats& nats) : nats_(nats) {}

  Nats& nats() const { return nats_; }

  // CreateLog() and DeleteLog() are idempotent.
  absl::Status CreateLog(const LogName& log, uint32_t copies) const;
  absl::Status DeleteLog(const LogName& log) const;
  // Appends each message to the log that its subject names. Returns their positions, once a quorum
  // of servers has stored them.
  std::vector<absl::StatusOr<uint64_t>> Append(std::span<const NatsRequest> messages) const;
  // Returns up to `max_records` records, starting with the first one at or after `first`. Any
  // server may answer.
  absl::StatusOr<Records> Read(const LogName& log, uint64_t first, size_t max_records) const;
  // EntryAt() and ExtentOf() ask the stream's leader, and return NotFound if NATS has no such
  // stream.
  absl::StatusOr<std::optional<Record>> EntryAt(const LogName& log, uint64_t position) const;
  absl::StatusOr<Extent> ExtentOf(const LogName& log) const;
  absl::Status TrimBefore(const LogName& log, uint64_t position) const;
  // Whether the account has a log of any cluster.
  absl::StatusOr<bool> HasLogs() const;

  // Creates the key-value bucket "svgdb" unless it exists, and returns its number of copies:
  // `copies`, or 1 if NATS is a single server.
  absl::StatusOr<uint32_t> CreateBucket(uint32_t copies) const;
  // Stores a value in the bucket, and returns its position. If `expected` is given, the call
  // returns Aborted unless that is the position of the key's current value; 0 means that the key
  // has no value.
  absl::StatusOr<uint64_t> Put(const std::string& key, std::string value,
                               std::optional<uint64_t> expected = std::nullopt) const;
  // Returns a consistent view of the values that were stored after `position`. Any server may
  // answer.
  absl::StatusOr<Records> ChangesAfter(uint64_t position) const;
  // Reads a key from the bucket's leader. Returns NotFound if there is no bucket.
  absl::StatusOr<std::optional<Record>> Get(const std::string& key) const;
  absl::Status Erase(const std::string& key) const;
  // Makes the bucket's leader step down, and returns its name. Returns FailedPrecondition if the
  // bucket has a single copy.
  absl::StatusOr<std::string> ReplaceBucketLeader() const;

  // Returns the state of every server that runs JetStream. The system account must allow the query.
  // It takes half a second, unless `enough` servers answer sooner.
  std::vector<NatsServerState> QueryServers(size_t enough = SIZE_MAX) const;
  absl::StatusOr<NatsAccountState> QueryAccount() const;

 private:
  Nats& nats_;
};

}  // namespace svgdb::cluster
