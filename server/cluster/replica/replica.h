// This node's copy of one shard.
#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "core/base/mutex.h"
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

// The replica's thread opens the stored copy of the shard, or else starts from the log's beginning
// or from a peer's snapshot. It then follows the log. A failure is reported in status() and
// retried. If the log is sealed, the replica only reports its last write.
//
// The thread ends when the log is quiet. News of the log starts another, as does Poll().
// Thread-safe.
class Replica {
 public:
  Replica(const ReplicaContext& context, const pb::Catalog& catalog,
          const pb::Collection& collection, uint32_t shard);
  ~Replica() { Stop(); }

  // Returns false once the shard's log has been sealed or replaced. A new Replica must then take
  // this one's place.
  bool Follows(const pb::Shard& shard) const;

  // Ends the thread for good. The stored copy stays.
  void Stop();
  // Has the replica check its log, if it has been without a thread for kLogPollPeriod. Returns
  // whether it had.
  bool Poll();

  // Returns the replica's status, with every field set except `since`.
  pb::ReplicaStatus status() const;
  // Whether the replica has made its first attempt to open the stored copy.
  bool has_started() const { return has_started_; }
  // Whether the replica is applying entries, or has yet to open its stored copy.
  bool may_be_writing() const;
  // Returns Applier::NextTrim(), or nothing if the replica is not open.
  std::optional<uint64_t> NextTrim() const;
  // Returns Unavailable while the node's disk hangs or fails.
  absl::Status CheckDisk() const;

  // Waits until the log is applied up to `position`. Returns Unavailable if the replica makes no
  // progress, and DeadlineExceeded if it is still applying entries after `limit`.
  absl::StatusOr<std::shared_ptr<const Applier>> WaitForPosition(uint64_t position,
                                                                 Clock::duration limit,
                                                                 const CallContext& context);

 private:
  void Wake();
  void StartThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(thread_mutex_);
  // Returns whether the thread may end, because the replica has nothing to do.
  bool TryToRest();
  void Run(const std::stop_token& stop);
  absl::Status Step(const std::stop_token& stop);
  // Returns null if there is no stored copy, or if it cannot be trusted.
  absl::StatusOr<std::unique_ptr<Applier>> OpenStoredCopy() const;
  absl::Status ReportLastWrite();
  absl::Status Open(const std::stop_token& stop);
  // Returns the highest position that any replica of the shard has reported in a heartbeat.
  uint64_t FurthestReported() const;
  // Records the LogFault that a status of the LogFollower stands for, and returns the status in
  // words for operators.
  absl::Status NoteLogFailure(const absl::Status& status);
  void SetLogFault(pb::LogFault fault);
  absl::Status CheckHasOwnWrites(const CopyStream& snapshot, const std::string& source);
  absl::Status StartEmpty() const;
  absl::Status CopyFromPeer(const std::stop_token& stop);
  absl::Status Advance(const std::stop_token& stop);
  absl::Status DropStoredCopy() const;
  // Returns null unless the replica is open.
  std::shared_ptr<Applier> applier() const;
  // Sets the problem for operators, and logs when one begins or `is_solved`.
  void SetProblem(const std::string& problem, bool is_solved);
  void SetApplier(std::shared_ptr<Applier> applier);

  const ReplicaContext context_;
  const ShardId id_;
  const CollectionSpec spec_;
  const std::string description_;
  // The shard as it was when the replica started. Its assignments are not kept up to date.
  const pb::Shard shard_;

  Mutex thread_mutex_;
  std::jthread thread_ ABSL_GUARDED_BY(thread_mutex_);
  // Set while the replica has no thread and may be given one.
  std::optional<Clock::time_point> resting_since_ ABSL_GUARDED_BY(thread_mutex_);
  LogFollower follower_;

  // The position that a peer's snapshot must have reached, and a write that it must include.
  struct NeededSnapshot {
    uint64_t position = 0;
    pb::WriteMark write{};
  };
  // Only the replica's thread uses the next four members.
  // Whether the last read of the log found no entry.
  bool is_log_quiet_ = false;
  // Set while the log cannot bring the stored copy up to date, so that a snapshot is needed.
  std::optional<NeededSnapshot> needed_snapshot_;
  // A failure after which the replica must not try again.
  absl::Status permanent_failure_;
  // Rotates the choice of peer, so that one whose snapshot fails halfway is not asked first again.
  size_t copies_tried_ = 0;
  std::atomic<bool> has_started_ = false;

  mutable Mutex mutex_;
  std::shared_ptr<Applier> applier_ ABSL_GUARDED_BY(mutex_);
  bool caught_up_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_applying_ ABSL_GUARDED_BY(mutex_) = false;
  Clock::time_point last_progress_ ABSL_GUARDED_BY(mutex_);
  std::string problem_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point problem_began_ ABSL_GUARDED_BY(mutex_);
  pb::LogFault log_fault_ ABSL_GUARDED_BY(mutex_) = pb::LOG_FAULT_UNSPECIFIED;
  bool is_sealed_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<pb::WriteMark> last_write_ ABSL_GUARDED_BY(mutex_);
  std::condition_variable moved_;
};

}  // namespace svgdb::cluster
