// The write path of one collection.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/points/point_index.h"
#include "server/engine/call_context.h"
#include "server/engine/change_sums.h"
#include "server/engine/mutation.h"
#include "storage/store.h"

namespace svgdb {

// Orders a collection's writes. Those that are waiting together become one Change, which
// is synced to the store, applied to the index and then acknowledged. While one change
// is being applied, the next batch of upserts is already being synced.
//
// The graph's pages are written behind: they only save work at the next start.
//
// Thread-safe.
class Writer {
 public:
  // The stored collection between two writes.
  struct Frozen {
    CollectionSpec spec;
    uint64_t points;
    uint64_t slots;
    std::shared_ptr<const CollectionImage> image;
  };

  // A write from a replicated log. What it may claim is in the log too, so that all replicas
  // refuse the same writes.
  struct Logged {
    Mutation mutation;
    uint64_t room_bytes;
  };

  // A change stops growing here, so that a small write never waits for many large ones.
  static constexpr size_t kGroupPoints = 1024;

  Writer(const CollectionSpec& spec, Store& store, PointIndex& index)
      : spec_(spec), store_(store), index_(index) {}

  // Fills the index from the store. Sets `pages_damaged` if pages could not be read and
  // their nodes were linked anew. Call it before anything else. After a failure the index is of no
  // use.
  absl::Status Load(ThreadPool& pool, const CallContext& context, bool& pages_damaged);

  // Returns the number of points affected. A write that is cancelled before its turn is left out.
  absl::StatusOr<uint64_t> Write(Mutation mutation, const CallContext& context = {});

  // Makes one change of valid mutations that a replicated log has ordered. Only the first may use a
  // filter. `describe` gets what became of each, and returns notes to store with the change.
  // After a failure, the same call may be made again.
  using Describe = absl::FunctionRef<std::vector<Note>(std::span<const absl::StatusOr<uint64_t>>)>;
  absl::Status Replay(std::vector<Logged> mutations, Describe describe);

  // Writes wait only while the pages that changed are saved.
  absl::StatusOr<Frozen> Freeze();

  // If nothing was written for `quiet`, does a slice of the repair and saving that writes
  // left undone. Returns whether more is left.
  absl::StatusOr<bool> Tidy(std::chrono::steady_clock::duration quiet);

  // Lets go of the old data that a quiet collection with vectors on disk keeps alive.
  void RenewStoredVectors();

  // Writes that wait for their turn.
  size_t queued() const;

  absl::Status SavePages(bool all = false);

  // Waits for the write in progress and calls `drop`. If that succeeds, later writes fail.
  absl::Status Drop(absl::FunctionRef<absl::Status()> drop);

 private:
  struct Request {
    Request(Mutation wanted, const CallContext& by) : mutation(std::move(wanted)), context(by) {}

    Mutation mutation;
    const CallContext& context;
    absl::StatusOr<uint64_t> result{};
    bool taken = false;
    bool done = false;
    std::condition_variable wake{};
  };

  // Takes the requests at the front of the queue that can share a change.
  std::vector<Request*> TakeGroup();
  // Calls `logged` once the next group may start. Running out of memory here ends the process,
  // since only a restart could bring memory back in step with the disk.
  absl::Status Commit(std::span<Request* const> group, absl::FunctionRef<std::vector<Note>()> notes,
                      absl::FunctionRef<void()> logged) noexcept;
  // Null unless the vectors are on disk. The caller holds `log_mutex_`.
  std::shared_ptr<const StoredVectors> VectorsNow() const;
  absl::Status CheckNotDropped() const;
  absl::Status Log(Change& change, std::span<const Note> notes, const PointSums& difference);
  absl::Status SavePagesLocked();

  const CollectionSpec& spec_;
  Store& store_;
  PointIndex& index_;

  mutable std::mutex queue_mutex_;  // Guards the next two, and the flags of each request.
  std::deque<Request*> queue_;
  bool has_leader_ = false;

  // Held from resolving a change until its turn to be applied, so both keep one order.
  std::mutex log_mutex_;
  bool has_stored_payloads_ = false;
  // Of the last change that was logged. It expires once that change is applied.
  std::weak_ptr<const ChangeSums> unapplied_;

  std::mutex apply_mutex_;  // Makes its holder the index's one writer. Taken second.
  size_t unsaved_changes_ = 0;
  std::chrono::steady_clock::time_point last_write_;

  bool dropped_ = false;  // Set under both mutexes.
};

}  // namespace svgdb
