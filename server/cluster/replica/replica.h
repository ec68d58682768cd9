// This node's copy of one shard.
#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/coordinator/peers.h"
#include "server/cluster/log/log_follower.h"
#include "server/cluster/replica/applier.h"
#include "server/cluster/replica/disk_watch.h"
#include "server/engine/memory_budget.h"

namespace svgdb {
class Database;
}

namespace svgdb::cluster {

// What replicas borrow from their node.
struct ReplicaContext {
  Database& database;
  MemoryBudget& memory;
  const JetStream& jetstream;
  const Registry& registry;
  Peers& peers;
  const DiskWatch& disk;
  std::chrono::seconds node_timeout;
  // Counts the replicas that started from a peer's snapshot.
  std::atomic<uint64_t>& copies;
};

// A thread opens the stored copy, or starts from the empty log or a peer's snapshot, and then
// follows the log. Whatever stops it is reported and tried again. If the log is sealed, it only
// reports its last write. Thread-safe.
class Replica {
 public:
  Replica(const ReplicaContext& context, const pb::Catalog& catalog,
          const pb::Collection& collection, uint32_t shard);

  // False once the shard's log has been sealed or replaced, which calls for a new Replica.
  bool Follows(const pb::Shard& shard) const;

  // Ends the thread. The stored copy stays.
  void Stop();

  // All but `since`.
  pb::ReplicaStatus status() const;
  // Whether the stored copy has been looked at.
  bool has_started() const { return has_started_; }
  // Whether it is applying entries, or has yet to open its copy.
  bool may_be_writing() const;
  std::optional<uint64_t> NextTrim() const;
  // Returns Unavailable while the node's disk hangs or fails.
  absl::Status CheckDisk() const;

  // Waits until the log is applied up to `position`. Returns Unavailable if the replica gets no
  // further, and DeadlineExceeded if it is still at work after `limit`.
  absl::StatusOr<std::shared_ptr<const Applier>> Reach(uint64_t position, Clock::duration limit,
                                                       const CallContext& context);

 private:
  void Run(const std::stop_token& stop);
  absl::Status Step(const std::stop_token& stop);
  // Null if there is no stored copy, or none that can be trusted.
  absl::StatusOr<std::unique_ptr<Applier>> OpenStoredCopy() const;
  absl::Status ReportLastWrite();
  absl::Status Open(const std::stop_token& stop);
  // The furthest position in the last heartbeats of the shard's replicas.
  uint64_t FurthestReported() const;
  // Sets the fault that a failure of the follower stands for, and returns it for operators.
  absl::Status NoteLogFailure(const absl::Status& status);
  void SetLogFault(pb::LogFault fault);
  absl::Status CheckHasOwnWrites(const CopyStream& snapshot, const std::string& source);
  absl::Status StartEmpty() const;
  absl::Status CopyFromPeer(const std::stop_token& stop);
  absl::Status Advance(const std::stop_token& stop);
  absl::Status DropStoredCopy() const;
  void SetApplier(std::shared_ptr<Applier> applier);

  const ReplicaContext context_;
  const ShardId id_;
  const CollectionSpec spec_;
  const std::string description_;
  // As of the replica's start. Its assignments are not kept up to date.
  const pb::Shard shard_;
  LogFollower follower_;
  // Set if the stored copy cannot be brought up to date from the log, to what a snapshot must have.
  struct Needed {
    uint64_t position = 0;
    pb::WriteMark write{};
  };
  std::optional<Needed> needed_;
  // A failure that no retry may overcome.
  absl::Status dead_end_;
  // A source that fails halfway must not be the first choice again.
  size_t copies_tried_ = 0;
  std::atomic<bool> has_started_ = false;

  mutable std::mutex mutex_;  // Guards the next nine. The thread reads them without it.
  std::shared_ptr<Applier> applier_;
  bool caught_up_ = false;
  bool is_applying_ = false;
  Clock::time_point last_progress_;
  std::string problem_;
  Clock::time_point problem_began_;
  pb::LogFault log_fault_ = pb::LOG_FAULT_UNSPECIFIED;
  bool is_sealed_ = false;
  std::optional<pb::WriteMark> last_write_;
  std::condition_variable moved_;
  std::jthread thread_;
};

}  // namespace svgdb::cluster
