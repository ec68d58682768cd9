// The write path of one collection.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <span>
#include <stop_token>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/points/point_index.h"
#include "server/engine/mutation.h"
#include "storage/store.h"

namespace svgdb {

// Orders a collection's writes. Those that are waiting together become one Change, which
// is synced to the store, applied to the index and then acknowledged. While one change
// is being applied, the next batch of upserts is already being synced.
//
// The graph's pages are written behind, unsynced: they only save work at the next start.
//
// Thread-safe.
class Writer {
 public:
  Writer(const CollectionSpec& spec, Store& store, PointIndex& index)
      : spec_(spec), store_(store), index_(index) {}

  // Fills the index from the store. Sets `pages_damaged` if pages could not be read and
  // their nodes were linked anew. Call it before anything else.
  absl::Status Load(ThreadPool& pool, const std::stop_token& stop, bool& pages_damaged);

  // Returns the number of points affected.
  absl::StatusOr<uint64_t> Write(Mutation mutation);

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
    Mutation mutation;
    absl::StatusOr<uint64_t> result{};
    bool taken = false;
    bool done = false;
    std::condition_variable wake{};
  };

  // Takes the requests at the front of the queue that can share a change.
  std::vector<Request*> TakeGroup();
  // Calls `logged` once the next group may start. Running out of memory here ends the process,
  // since only a restart could bring memory back in step with the disk.
  void Commit(std::span<Request* const> group, absl::FunctionRef<void()> logged) noexcept;
  // Null unless the vectors are on disk. The caller holds `log_mutex_`.
  std::shared_ptr<const StoredVectors> VectorsNow() const;
  absl::Status Log(Change& change);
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

  std::mutex apply_mutex_;  // Makes its holder the index's one writer. Taken second.
  size_t unsaved_changes_ = 0;
  std::chrono::steady_clock::time_point last_write_;

  bool dropped_ = false;  // Set under both mutexes.
};

}  // namespace svgdb
