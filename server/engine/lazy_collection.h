// A collection as the database knows it, whether or not it is in memory.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/engine/collection.h"
#include "server/engine/search_stats.h"

namespace svgdb {

// It holds what is needed to list the collection and to load it, which CollectionCache does. It
// takes about a kilobyte. Thread-safe.
class LazyCollection {
 public:
  explicit LazyCollection(CollectionSpec spec)
      : number_(spec.number),
        name_(spec.name),
        spec_(std::make_shared<const CollectionSpec>(std::move(spec))) {}

  uint64_t number() const { return number_; }
  const std::string& name() const { return name_; }
  std::shared_ptr<const CollectionSpec> CurrentSpec() const {
    const MutexLock lock(mutex_);
    return loaded_ != nullptr ? loaded_->CurrentSpec() : spec_;
  }

  // Returns null unless the collection is in memory. This does not count as a use, but the
  // collection stays in memory while the result is held.
  std::shared_ptr<Collection> IfLoaded() const {
    const MutexLock lock(mutex_);
    return loaded_;
  }

  // Returns DataLoss if a load has found the collection damaged.
  absl::Status damage() const {
    const MutexLock lock(mutex_);
    return absl::IsDataLoss(refusal_) ? refusal_ : absl::OkStatus();
  }

  // For a replica: the number of shards that its collection has.
  void set_shards(size_t shards) {
    const MutexLock lock(mutex_);
    shards_ = shards;
    if (loaded_ != nullptr) loaded_->tuners().set_shards(shards);
  }

  // The metrics take these counts away at each scrape. A use is a call that needed the collection.
  SearchStats& search_stats() const { return *search_stats_; }
  uint64_t TakeUses() { return uses_.exchange(0); }

 private:
  friend class CollectionCache;

  const uint64_t number_;
  const std::string name_;
  const std::shared_ptr<SearchStats> search_stats_ = std::make_shared<SearchStats>();
  std::atomic<uint64_t> uses_ = 0;

  mutable Mutex mutex_;
  std::shared_ptr<Collection> loaded_ ABSL_GUARDED_BY(mutex_);
  std::chrono::steady_clock::time_point last_use_ ABSL_GUARDED_BY(mutex_);
  size_t shards_ ABSL_GUARDED_BY(mutex_) = 1;
  // Set while one thread loads, unloads or drops the collection.
  bool is_changing_ ABSL_GUARDED_BY(mutex_) = false;
  std::condition_variable changed_;
  // Why the collection cannot be loaded again: it was dropped, or is damaged.
  absl::Status refusal_ ABSL_GUARDED_BY(mutex_);

  // The remaining members describe the collection while it is not loaded.
  std::shared_ptr<const CollectionSpec> spec_ ABSL_GUARDED_BY(mutex_);
  std::optional<uint64_t> points_ ABSL_GUARDED_BY(mutex_);
  // The term of the earliest time in the expiry field. It is unset if there is none, and empty
  // until the first load, so that it then seems to have passed.
  std::optional<Term> first_expiry_ ABSL_GUARDED_BY(mutex_) = Term();
};

}  // namespace svgdb
