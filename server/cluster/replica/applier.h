// Applies a shard's log to a collection.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/cluster/log/recent_writes.h"
#include "server/cluster/nats/jetstream.h"
#include "server/engine/mutation.h"

namespace svgdb {
class Database;
class LazyCollection;
}  // namespace svgdb

namespace svgdb::cluster {

// Every replica evaluates a write's filter at the write's position in the log, so all replicas
// select the same points. Entries that arrive together become one change. The change is stored in
// one batch with the notes of RecentWrites, and then applied as on a single server.
//
// The collection is loaded only to apply a write.
//
// Only one thread at a time may call Apply() and SkipTo(). The other methods are thread-safe.
class Applier {
 public:
  // Returns the log's message at a position.
  using Fetch = absl::FunctionRef<absl::StatusOr<std::string>(uint64_t position)>;

  // Returns DataLoss for a collection that has points but no valid record of its log position.
  // `collection` is of `database`, and `first_schema` is that of the writes which state none.
  static absl::StatusOr<std::unique_ptr<Applier>> Open(Database& database,
                                                       std::shared_ptr<LazyCollection> collection,
                                                       Schema first_schema);

  const std::shared_ptr<LazyCollection>& collection() const { return collection_; }

  // Applies `records`, which must start just after position(). After a failure, call it again with
  // the records after position(), even if there are none. Returns Aborted if an entry shows that
  // the log was rewound.
  absl::Status Apply(std::span<const Record> records, Fetch fetch);
  // Switches to a new generation of the log, whose first entry follows `position`.
  void SkipTo(uint64_t position);

  // These three include the entries that are staged but not yet applied.
  pb::Progress progress() const;
  uint64_t position() const { return progress().position(); }
  pb::WriteMark LastWrite() const;

  // The progress that reads can see. Every entry up to it that changed something is on disk.
  pb::Progress applied() const;
  // Returns the outcome of a write, or nothing unless the write is applied and still remembered.
  std::optional<pb::Outcome> OutcomeOf(const std::string& id) const;
  // Returns a position before which the log can be trimmed without failing a large write in
  // progress, or nothing if trimming would free no entry.
  std::optional<uint64_t> NextTrim() const;

 private:
  struct Part {
    // Empty if too many parts were in memory. The part is then fetched again when it is needed.
    std::string bytes;
    Clock::time_point arrived;
  };

  // A write that waits for Flush(). `mutation` borrows from `request`.
  struct Staged {
    std::shared_ptr<const google::protobuf::Message> request;
    Mutation mutation;
    uint64_t room_bytes;
  };

  Applier(Database& database, std::shared_ptr<LazyCollection> collection, Schema first_schema)
      : database_(database),
        collection_(std::move(collection)),
        first_schema_(std::move(first_schema)) {}

  absl::Status Stage(const Record& record, Fetch fetch);
  absl::Status StageWrite(uint64_t position, const pb::Write& write, Fetch fetch);
  // Returns the write's serialised request, which is joined from its parts if it has any.
  absl::StatusOr<std::string> Assemble(const pb::Write& write, Fetch fetch);
  void KeepPart(uint64_t position, std::string bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Flush();
  absl::Status ReplayStaged();
  std::vector<Note> RecordOutcomes(std::span<const absl::StatusOr<uint64_t>> results);

  Database& database_;
  const std::shared_ptr<LazyCollection> collection_;
  const Schema first_schema_;
  // The writes that `recent_writes_` has recorded and the collection has yet to apply.
  std::vector<Staged> staged_;
  size_t staged_points_ = 0;
  size_t staged_bytes_ = 0;

  mutable Mutex mutex_;
  RecentWrites recent_writes_ ABSL_GUARDED_BY(mutex_);
  pb::Progress applied_ ABSL_GUARDED_BY(mutex_);
  // The parts that no write has named yet, by position.
  std::map<uint64_t, Part> parts_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
