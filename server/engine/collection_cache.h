// Decides which collections are in memory.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <stop_token>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/engine/collection_loader.h"
#include "server/engine/lazy_collection.h"
#include "server/engine/memory_budget.h"

namespace svgdb {

// A server with no more collections than this loads them all at its start, and unloads one only for
// want of memory.
inline constexpr size_t kFewCollections = 100;

// The end of the message for damage that keeps the server, or one collection, from loading.
inline constexpr char kHowToRepair[] =
    "; put the file back, restore a backup, or salvage what is left with svgdb-server --repair";

using LazyPtr = std::shared_ptr<LazyCollection>;

// A collection is loaded when a call needs it, and those used least recently are unloaded when
// memory runs short. One that anybody holds a pointer to is never unloaded. Thread-safe.
class CollectionCache {
 public:
  // Without a `memory` budget, a load takes the memory that it needs.
  CollectionCache(Store& store, size_t threads, MemoryBudget* memory, LearnedFiles files);
  ~CollectionCache();

  // Checks the saved graphs, and loads the collections if they are few. Call it first.
  absl::Status Start(std::span<const LazyPtr> all, const std::stop_token& stop);
  // Loads the large collections that fit with room to spare, since a call would wait long for them.
  void WarmUp(std::span<const LazyPtr> all, const std::stop_token& stop);
  // Makes loads in progress, and later ones, fail.
  void StopLoading() { is_stopping_ = true; }

  // Returns the collection, and loads it if need be. A load goes on even if its caller leaves, so
  // that a large collection can be reached by calls with short deadlines.
  absl::StatusOr<std::shared_ptr<Collection>> Use(const LazyPtr& lazy,
                                                  const CallContext& context = {});

  // For a new collection: makes it, in a form that `loader` can fill, and then takes it in.
  std::shared_ptr<Collection> MakeEmpty(const LazyCollection& lazy);
  CollectionLoader& loader() { return loader_; }
  void Add(const LazyPtr& lazy, std::shared_ptr<Collection> collection);

  // Waits for a load or a write in progress, and calls `drop`. If that succeeds, later ones fail.
  absl::Status Drop(const LazyPtr& lazy, absl::FunctionRef<absl::Status()> drop);

  // Returns false if the collection is in use, or is not loaded.
  bool Unload(const LazyPtr& lazy);
  // Where many collections are loaded, unloads the small ones that have been idle for a while. Call
  // it periodically. Returns whether it unloaded any.
  bool UnloadIdle();
  // Unloads collections, if it can, until data may grow by this much.
  void MakeRoom(uint64_t bytes);

  // Visits the collections that are loaded, which does not count as using them.
  void ForEachLoaded(absl::FunctionRef<void(Collection&)> visit) const;
  std::vector<LazyPtr> Loaded() const;
  // Estimates the memory that unloading the chosen collections could free now.
  uint64_t IdleBytes(absl::FunctionRef<bool(const LazyCollection&)> is_chosen) const;
  uint64_t loads() const { return loads_; }

  // These two load nothing. The count includes expired points, and is 0 if it cannot be read.
  uint64_t CountPoints(LazyCollection& lazy) const;
  // It also returns true if only a load could tell.
  static bool MayHaveExpired(const LazyCollection& lazy, WallTime now);

 private:
  using Clock = std::chrono::steady_clock;

  // A loaded collection that nobody holds.
  struct Idle {
    LazyPtr lazy;
    Clock::duration time;
    uint64_t bytes;
  };

  // Who needs memory, which decides what may be unloaded for it.
  enum class Need {
    // A call that may be about to use the collection that was used last.
    kRequest,
    // A call that is refused unless it gets the memory.
    kGrowth,
    // Work that goes ahead with what it can get at once.
    kBestEffort,
  };

  // The caller must have begun a change.
  absl::StatusOr<std::shared_ptr<Collection>> Load(const LazyPtr& lazy,
                                                   CollectionLoader::Haste haste,
                                                   Cancelled cancelled, bool& pages_damaged);
  absl::Status MakeRoomToLoad(uint64_t bytes);
  // Returns whether it unloaded anything.
  bool Reclaim(uint64_t bytes, Need need);
  // Returns the longest idle first.
  std::vector<Idle> ListIdle() const;
  static void EndChange(LazyCollection& lazy);

  Store& store_;
  MemoryBudget* const memory_;
  CollectionLoader loader_;
  std::atomic<bool> is_stopping_ = false;
  std::atomic<uint64_t> loads_ = 0;
  std::atomic<uint64_t> unloads_ = 0;
  // Held while collections are unloaded for want of memory, so that many calls do not each unload
  // enough for all.
  Mutex reclaim_mutex_;
  mutable Mutex mutex_;
  std::map<uint64_t, LazyPtr> loaded_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
