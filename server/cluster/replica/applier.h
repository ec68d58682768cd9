// Applies a shard's log to a collection.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/cluster/log/recent_writes.h"
#include "server/cluster/nats/jetstream.h"
#include "server/engine/mutation.h"

namespace svgdb {
class Collection;
}

namespace svgdb::cluster {

// Every replica resolves a write's filter at the write's place in the log, so all agree. Entries
// that come together become one change, which is stored with the ledger and then applied as on a
// single server.
//
// The methods from Apply() to LastWrite() are for one thread; the rest is thread-safe.
class Applier {
 public:
  // Returns the message at a position.
  using Fetch = absl::FunctionRef<absl::StatusOr<std::string>(uint64_t position)>;

  // Returns DataLoss for a collection that has points, but no sound record of its place in the log.
  static absl::StatusOr<std::unique_ptr<Applier>> Open(std::shared_ptr<Collection> collection);

  const std::shared_ptr<Collection>& collection() const { return collection_; }

  // `records` follow position(). After a failure, go on from position(), even with no records.
  // Returns Aborted for an entry which shows that the log was rewound.
  absl::Status Apply(std::span<const Record> records, Fetch fetch);
  // Moves on to a new generation of the log, whose first entry follows `position`.
  void SkipTo(uint64_t position);
  const pb::Progress& progress() const { return recent_writes_.progress(); }
  uint64_t position() const { return progress().position(); }
  pb::WriteMark LastWrite() const { return recent_writes_.LastWrite(); }

  // How far the collection has come. All but entries that change nothing are on disk.
  pb::Progress applied() const;
  // Of a write that is applied.
  std::optional<pb::Outcome> OutcomeOf(const std::string& id) const;
  // Where the log could be cut without failing a large write in progress, if that gains anything.
  std::optional<uint64_t> NextTrim() const;

 private:
  struct Part {
    // Empty if there was no room.
    std::string bytes;
    Clock::time_point came;
  };

  // The mutation borrows from the request.
  struct Staged {
    std::shared_ptr<const google::protobuf::Message> request;
    Mutation mutation;
    uint64_t room_bytes;
  };

  explicit Applier(std::shared_ptr<Collection> collection) : collection_(std::move(collection)) {}

  absl::Status Stage(const Record& record, Fetch fetch);
  absl::Status StageWrite(uint64_t position, const pb::Write& write, Fetch fetch);
  absl::StatusOr<std::string> Assemble(const pb::Write& write, Fetch fetch);
  void KeepPart(uint64_t position, std::string bytes);
  absl::Status Flush();

  const std::shared_ptr<Collection> collection_;
  // In the ledger, but not yet in the collection.
  std::vector<Staged> staged_;
  size_t staged_points_ = 0;

  mutable std::mutex mutex_;  // Guards the rest. The applying thread reads without it.
  RecentWrites recent_writes_;
  pb::Progress applied_;
  std::map<uint64_t, Part> parts_;
};

}  // namespace svgdb::cluster
