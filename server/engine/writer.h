// The write path of one collection.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "core/point_index.h"
#include "server/engine/call_context.h"
#include "server/engine/change_sums.h"
#include "server/engine/mutation.h"
#include "storage/store.h"

namespace svgdb {

// Orders a collection's writes. Writes that are waiting together become one Change, which is synced
// to the store, applied to the index and then acknowledged. While one change is being applied, the
// next group of upserts is already being synced.
//
// The graph's pages are written later, since they only save work at the next start.
//
// Thread-safe.
class Writer {
 public:
  // The stored collection as it was between two writes, from which a snapshot can be written.
  struct Checkpoint {
    CollectionSpec spec;
    uint64_t points;
    // Whether some point lacks a vector.
    bool lacks_vectors;
    // The slots of each dense field's graph, whether in use or free.
    std::map<FieldId, uint64_t> slots;
    std::shared_ptr<const CollectionImage> image;
  };

  // A write from a replicated log. The log also holds the memory that the write may claim, so that
  // all replicas refuse the same writes.
  struct Logged {
    Mutation mutation;
    uint64_t room_bytes;
  };

  // A group of writes stops growing at this many points, so that a small write never waits for many
  // large ones.
  static constexpr size_t kGroupPoints = 1024;

  Writer(const CollectionSpec& spec, Store& store, PointIndex& index)
      : spec_(spec), store_(store), index_(index), schema_(spec.schema) {}

  // Fills the index from the store, and must be called first. Sets `pages_damaged` if some pages
  // could not be read, so that their nodes were linked again. After a failure the index is of no
  // use. The text fields are left for FillTextFields().
  absl::Status Load(ThreadPool& pool, const CallContext& context, bool& pages_damaged);

  // Returns the number of points affected. A write that is cancelled before its turn is left out.
  absl::StatusOr<uint64_t> Write(Mutation mutation, const CallContext& context = {});

  // Makes one change of valid mutations that a replicated log has ordered. Only the first may use a
  // filter. `describe` receives the result of each mutation, and returns the notes to store with
  // the change. After a failure, the same call may be made again.
  using Describe = absl::FunctionRef<std::vector<Note>(std::span<const absl::StatusOr<uint64_t>>)>;
  absl::Status Replay(std::vector<Logged> mutations, Describe describe);

  // Stores `spec`, whose schema is unchanged, unless the collection has been dropped.
  absl::Status SaveSettings(const CollectionSpec& spec);
  // Stores `spec`, whose schema is a later revision, and adds and drops fields to match. It calls
  // `on_changed` before the next write. A write that names a dropped field loses only that vector.
  absl::Status ChangeSchema(const CollectionSpec& spec, absl::FunctionRef<void()> on_changed);

  // Writes are blocked only while the changed pages are saved.
  absl::StatusOr<Checkpoint> TakeCheckpoint();

  // If nothing has been written for the time `idle`, does a slice of the graph repair and saving
  // that writes left undone. Returns whether more is left.
  absl::StatusOr<bool> RepairAndSaveIfIdle(std::chrono::steady_clock::duration idle);

  // Takes a turn among the writes for PointIndex::RecodeStep(). Returns whether more is left.
  bool RecodeStep();

  // Calls `work` as the writer of a field's graph, unless a write is running or waiting. It tells
  // `work` whether nothing has been written for the time `idle`. The changes are saved with the
  // next pages.
  void ImproveGraph(FieldId field, std::chrono::steady_clock::duration idle,
                    absl::FunctionRef<void(GraphIndex& graph, bool is_idle)> work);

  // Each of these three takes a turn among the writes for the function of PointIndex with its name.
  // After a drop, they do nothing. An index is idle if nothing has been written for the time
  // `idle`.
  bool EditTextFields(absl::FunctionRef<bool(TextFields&)> edit);
  std::optional<SegmentMerge> StartMerge(std::chrono::steady_clock::duration idle);
  void FinishMerge(const SegmentMerge& merge);

  // With vectors on disk, the read view holds an image of the store, which keeps old data of all
  // collections from being compacted. This replaces the image with a new one, unless a write is
  // running.
  void RenewStoredVectors();

  // The number of writes that are waiting for their turn.
  size_t queued() const;

  // Saves the graph's changed pages, or all of them.
  absl::Status SavePages(bool all = false);

  // Waits for the write in progress and calls `drop`. If that succeeds, later writes fail.
  absl::Status Drop(absl::FunctionRef<absl::Status()> drop);

 private:
  struct Request {
    Request(Mutation wanted, const CallContext& by) : mutation(std::move(wanted)), context(by) {}

    Mutation mutation;
    const CallContext& context;
    absl::StatusOr<uint64_t> result{};
    // `queue_mutex_` guards the two flags.
    bool taken = false;
    bool done = false;
    std::condition_variable wake{};
  };

  // A change that has been written to the store, unless `status` is a failure, and not yet applied.
  struct LoggedChange {
    Change change{};
    std::shared_ptr<const ChangeSums> sums{};
    std::shared_ptr<const StoredVectors> stored{};
    absl::Status status{};
  };

  // Takes the requests at the front of the queue that can share a change.
  std::vector<Request*> TakeGroup() ABSL_EXCLUSIVE_LOCKS_REQUIRED(queue_mutex_);
  // Logs and applies a group, and calls `on_logged` once the next group may start. Running out of
  // memory here ends the process, since only a restart could bring memory back in step with the
  // disk.
  absl::Status Commit(std::span<Request* const> group, absl::FunctionRef<std::vector<Note>()> notes,
                      absl::FunctionRef<void()> on_logged) noexcept;
  // Folds the group into one change, sets each request's result, and syncs the change to the store.
  LoggedChange ResolveAndLog(std::span<Request* const> group,
                             absl::FunctionRef<std::vector<Note>()> notes)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  absl::Status Log(Change& change, std::span<const Note> notes, const PointSums& difference)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  // Null unless a field keeps its vectors on disk.
  std::shared_ptr<const StoredVectors> VectorsNow() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  // Calls `work` as the writer of the index, unless the collection has been dropped.
  void TakeTurn(absl::FunctionRef<void()> work);
  absl::Status CheckNotDropped() const;
  absl::Status SavePagesLocked() ABSL_EXCLUSIVE_LOCKS_REQUIRED(apply_mutex_);

  // Only the name and the number are current.
  const CollectionSpec& spec_;
  Store& store_;
  PointIndex& index_;

  mutable Mutex queue_mutex_;
  std::deque<Request*> queue_ ABSL_GUARDED_BY(queue_mutex_);
  // Whether some caller of Write() has taken a group and not yet logged it.
  bool has_leader_ ABSL_GUARDED_BY(queue_mutex_) = false;

  // Held from resolving a change until `apply_mutex_` is taken for it, so that the store and the
  // index see changes in the same order.
  Mutex log_mutex_;
  bool has_stored_payloads_ ABSL_GUARDED_BY(log_mutex_) = false;
  // The sums of the last change that was logged. The pointer expires once that change is applied.
  std::weak_ptr<const ChangeSums> unapplied_ ABSL_GUARDED_BY(log_mutex_);

  // The holder of this mutex is the index's one writer.
  Mutex apply_mutex_ ABSL_ACQUIRED_AFTER(log_mutex_);
  size_t unsaved_changes_ ABSL_GUARDED_BY(apply_mutex_) = 0;
  std::chrono::steady_clock::time_point last_write_ ABSL_GUARDED_BY(apply_mutex_);

  // These two are set under both `log_mutex_` and `apply_mutex_`, so they cannot change while
  // either is held. Nor can the index's list of fields.
  Schema schema_;
  std::atomic<bool> dropped_ = false;
};

}  // namespace svgdb
