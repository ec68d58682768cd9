#include "server/engine/collection_cache.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/names.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

using Purpose = MemoryBudget::Purpose;
using Haste = CollectionLoader::Haste;
using FloatSeconds = std::chrono::duration<double>;

// What a loaded collection takes beside Collection::memory_bytes().
constexpr uint64_t kBytesPerCollection = 160 << 10;
// A collection of up to this size loads in a fraction of a second.
constexpr uint64_t kSmallBytes = 64 << 20;
// A load has this much room before it starts, and asks for more as it goes.
constexpr uint64_t kBytesToStartLoad = 4 << 20;

// Above this share of the limit, small collections are unloaded in the background, so that calls
// seldom have to wait for it. A warm-up stays below the second share.
constexpr double kBusyShare = 0.65;
constexpr double kWarmShare = 0.6;

// A cancellation wakes nobody, so a waiting call must ask.
constexpr std::chrono::milliseconds kWaitingPeriod(20);
// How long a claim and a load wait for a collection to become idle.
constexpr std::chrono::milliseconds kClaimPatience(1100);
constexpr std::chrono::seconds kLoadPatience(5);

// Both times grow with what it would cost to load the collection again. The first keeps one that is
// in steady use from being unloaded between two calls.
FloatSeconds MinIdleTime(uint64_t bytes) {
  return FloatSeconds(std::min(1.0, static_cast<double>(bytes) / kSmallBytes));
}
FloatSeconds MaxIdleTime(uint64_t bytes) { return FloatSeconds(bytes / 200e3); }

}  // namespace

CollectionCache::CollectionCache(Store& store, size_t threads, MemoryBudget* memory,
                                 LearnedFiles files)
    : store_(store), memory_(memory), loader_(store, threads, std::move(files)) {
  if (memory_ == nullptr) return;
  memory_->set_reclaim([this](uint64_t bytes, Purpose purpose) {
    return Reclaim(bytes, purpose == Purpose::kGrowth ? Need::kGrowth : Need::kRequest);
  });
}

CollectionCache::~CollectionCache() {
  if (memory_ != nullptr) memory_->set_reclaim(nullptr);
  for (const LazyPtr& lazy : Loaded()) {
    const MutexLock lock(lazy->mutex_);
    lazy->loaded_ = nullptr;
  }
}

absl::Status CollectionCache::Start(std::span<const LazyPtr> all, const std::stop_token& stop) {
  bool pages_damaged = false;
  for (const LazyPtr& lazy : all) {
    if (all.size() > kFewCollections || unloads_ > 0) break;
    const auto stopped = [&] { return stop.stop_requested(); };
    SVGDB_ASSIGN_OR_RETURN(const auto collection,
                           Load(lazy, Haste::kAllCores, stopped, pages_damaged));
    uint64_t linked = 0;
    for (const auto& each : collection->tuners().All())
      linked += each->field->graph().stats().linked_nodes;
    spdlog::info("loaded collection {}: {} points, {} of them linked anew", Quote(lazy->name()),
                 collection->reader().Count(), linked);
  }
  if (loads_ < all.size()) {
    spdlog::info("{} collections will be loaded when they are used", all.size() - loads_);
    pages_damaged |= !store_.VerifyPages().ok();
  }
  if (pages_damaged) {
    spdlog::warn("saved adjacency lists were damaged and have been rebuilt; no point was lost");
    absl::Status status = store_.ResetPages();
    ForEachLoaded([&](Collection& collection) {
      if (status.ok()) status = collection.writer().SavePages(/*all=*/true);
    });
    SVGDB_RETURN_IF_ERROR(status);
  }
  store_.TrustPages();
  return absl::OkStatus();
}

void CollectionCache::WarmUp(std::span<const LazyPtr> all, const std::stop_token& stop) {
  for (const LazyPtr& lazy : all) {
    if (memory_ == nullptr || stop.stop_requested()) return;
    if (lazy->IfLoaded() != nullptr) continue;
    // Memory holds about half as much again as the disk does.
    const uint64_t bytes = store_.DiskBytes(lazy->number()) / 2 * 3;
    if (bytes > kSmallBytes && memory_->used_bytes() + bytes < kWarmShare * memory_->limit_bytes())
      Use(lazy).IgnoreError();  // The first call that needs it gets the error.
  }
}

absl::StatusOr<std::shared_ptr<Collection>> CollectionCache::Use(const LazyPtr& lazy,
                                                                 const CallContext& context) {
  ++lazy->uses_;
  MutexLock lock(lazy->mutex_);
  while (lazy->loaded_ == nullptr && lazy->is_changing_) {
    if (lazy->changed_.wait_for(lock, kWaitingPeriod) == std::cv_status::no_timeout) continue;
    lock.Unlock();
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    lock.Lock();
  }
  lazy->last_use_ = Clock::now();
  if (lazy->loaded_ != nullptr) return lazy->loaded_;
  SVGDB_RETURN_IF_ERROR(lazy->refusal_);
  lazy->is_changing_ = true;
  lock.Unlock();
  const absl::Cleanup end_change = [&] { EndChange(*lazy); };

  bool pages_damaged = false;
  const auto stopping = [this] { return is_stopping_.load(); };
  auto collection = Load(lazy, Haste::kBesideSearches, stopping, pages_damaged);
  if (collection.ok() && pages_damaged) {
    spdlog::warn(
        "saved adjacency lists of {} were damaged and have been rebuilt; no point was lost",
        Quote(lazy->name()));
    (*collection)->writer().SavePages(/*all=*/true).IgnoreError();  // Later saves try again.
  }
  if (absl::IsCancelled(collection.status()))
    return absl::UnavailableError("the server is shutting down; try again");
  if (!absl::IsDataLoss(collection.status())) return collection;
  const std::string message = std::string(collection.status().message()) + kHowToRepair;
  spdlog::error("{}", message);
  const MutexLock again(lazy->mutex_);
  return lazy->refusal_ = absl::DataLossError(message);
}

absl::StatusOr<std::shared_ptr<Collection>> CollectionCache::Load(const LazyPtr& lazy, Haste haste,
                                                                  Cancelled cancelled,
                                                                  bool& pages_damaged) {
  const auto check_room = [this](size_t bytes) { return MakeRoomToLoad(bytes); };
  std::shared_ptr<Collection> collection = MakeEmpty(*lazy);
  absl::Status status = check_room(kBytesToStartLoad);
  if (status.ok()) {
    status = loader_.Fill(*collection, haste, {.cancelled = cancelled, .check_room = check_room},
                          pages_damaged);
  }
  SVGDB_RETURN_IF_ERROR(
      At(absl::StrFormat("cannot load collection %s: ", Quote(lazy->name())), status));
  ++loads_;
  Add(lazy, collection);
  return collection;
}

// A load is refused only if other collections fill the memory and stay in use. One that is alone
// takes what it needs, so that its data can be read or deleted under any limit.
absl::Status CollectionCache::MakeRoomToLoad(uint64_t bytes) {
  if (memory_ == nullptr) return absl::OkStatus();
  const Clock::time_point start = Clock::now();
  while (const uint64_t lacking = memory_->Shortfall(bytes, Purpose::kGrowth)) {
    if (Reclaim(lacking, Need::kBestEffort)) continue;
    if (memory_->Shortfall(bytes, Purpose::kTransient) == 0 || Loaded().empty()) break;
    if (Clock::now() - start > kLoadPatience) {
      return absl::ResourceExhaustedError(
          absl::StrFormat("the server is short of memory: collections that are in use fill its "
                          "limit of %d MiB; try "
                          "again, or give the server more memory",
                          memory_->limit_bytes() >> 20));
    }
    std::this_thread::sleep_for(kWaitingPeriod);
  }
  return absl::OkStatus();
}

std::shared_ptr<Collection> CollectionCache::MakeEmpty(const LazyCollection& lazy) {
  return loader_.MakeEmpty(*lazy.CurrentSpec(), lazy.search_stats_);
}

void CollectionCache::Add(const LazyPtr& lazy, std::shared_ptr<Collection> collection) {
  {
    const MutexLock lock(lazy->mutex_);
    collection->tuners().set_shards(lazy->shards_);
    lazy->loaded_ = std::move(collection);
    lazy->last_use_ = Clock::now();
  }
  const MutexLock lock(mutex_);
  loaded_[lazy->number()] = lazy;
}

absl::Status CollectionCache::Drop(const LazyPtr& lazy, absl::FunctionRef<absl::Status()> drop) {
  MutexLock lock(lazy->mutex_);
  while (lazy->is_changing_) lazy->changed_.wait(lock);
  if (absl::IsNotFound(lazy->refusal_)) return lazy->refusal_;
  lazy->is_changing_ = true;
  const std::shared_ptr<Collection> collection = lazy->loaded_;
  lock.Unlock();
  const absl::Cleanup end_change = [&] { EndChange(*lazy); };
  SVGDB_RETURN_IF_ERROR(collection != nullptr ? collection->writer().Drop(drop) : drop());
  {
    const MutexLock again(lazy->mutex_);
    lazy->loaded_ = nullptr;
    lazy->refusal_ = NoSuchCollection(lazy->name());
  }
  const MutexLock list_lock(mutex_);
  loaded_.erase(lazy->number());
  return absl::OkStatus();
}

bool CollectionCache::Unload(const LazyPtr& lazy) {
  MutexLock lock(lazy->mutex_);
  // New holders get their pointers under the mutex, so a count of one cannot rise.
  if (lazy->is_changing_ || lazy->loaded_.use_count() != 1) return false;
  // Reading the count does not order this thread after the last holder, but lowering it does.
  std::shared_ptr<Collection> collection = lazy->loaded_;
  lazy->loaded_ = nullptr;
  lazy->is_changing_ = true;
  lazy->spec_ = collection->CurrentSpec();
  lazy->points_ = collection->reader().Count();
  lazy->first_expiry_ = collection->reader().EarliestTime(lazy->spec_->expiry_field);
  lock.Unlock();
  {
    const MutexLock list_lock(mutex_);
    loaded_.erase(lazy->number());
  }
  loader_.SaveBeforeUnloading(*collection);
  collection = nullptr;
  ++unloads_;
  EndChange(*lazy);
  return true;
}

void CollectionCache::EndChange(LazyCollection& lazy) {
  const MutexLock lock(lazy.mutex_);
  lazy.is_changing_ = false;
  lazy.changed_.notify_all();
}

std::vector<CollectionCache::Idle> CollectionCache::ListIdle() const {
  std::vector<Idle> idle;
  const Clock::time_point now = Clock::now();
  for (LazyPtr& lazy : Loaded()) {
    const MutexLock lock(lazy->mutex_);
    if (lazy->is_changing_ || lazy->loaded_.use_count() != 1) continue;
    idle.push_back(
        {lazy, now - lazy->last_use_, kBytesPerCollection + lazy->loaded_->memory_bytes()});
  }
  std::ranges::sort(idle, std::greater(), &Idle::time);
  return idle;
}

bool CollectionCache::UnloadIdle() {
  if (Loaded().size() <= kFewCollections) return false;
  const uint64_t unloads_before = unloads_;
  std::vector<Idle> idle = ListIdle();
  idle.resize(idle.size() - std::min(idle.size(), kFewCollections));
  double excess =
      memory_ == nullptr ? 0 : memory_->used_bytes() - kBusyShare * memory_->limit_bytes();
  for (const Idle& one : idle) {
    if (one.bytes > kSmallBytes || is_stopping_) continue;
    if (one.time > (excess > 0 ? MinIdleTime(one.bytes) : MaxIdleTime(one.bytes)) &&
        Unload(one.lazy))
      excess -= one.bytes;
  }
  return unloads_ > unloads_before;
}

void CollectionCache::MakeRoom(uint64_t bytes) {
  if (memory_ == nullptr || bytes == 0) return;
  if (const uint64_t lacking = memory_->Shortfall(bytes, Purpose::kGrowth))
    Reclaim(lacking, Need::kBestEffort);
}

bool CollectionCache::Reclaim(uint64_t bytes, Need need) {
  const uint64_t unloads_before = unloads_;
  // Unloading somewhat more than is needed spares the next calls a turn here.
  const uint64_t wanted = bytes + memory_->limit_bytes() / 64;
  const Clock::time_point end =
      Clock::now() + (need == Need::kBestEffort ? Clock::duration() : kClaimPatience);
  while (true) {
    MutexLock lock(reclaim_mutex_);
    if (unloads_ > unloads_before) return true;
    std::vector<Idle> idle = ListIdle();
    if (need == Need::kRequest && !idle.empty()) idle.pop_back();
    uint64_t available = 0;
    for (const Idle& one : idle) available += one.bytes;
    // The sizes are estimates, so a claim gets the benefit of the doubt.
    if (idle.empty() || (need != Need::kBestEffort && 2 * available < bytes)) return false;
    uint64_t freed = 0;
    for (const Idle& one : idle) {
      if (freed >= (one.bytes > kSmallBytes ? bytes : wanted)) continue;
      if (one.time >= MinIdleTime(one.bytes) && Unload(one.lazy)) freed += one.bytes;
    }
    if (freed > 0) MemoryBudget::Trim();
    if (freed > 0 || Clock::now() >= end) return freed > 0;
    lock.Unlock();
    std::this_thread::sleep_for(kWaitingPeriod);
  }
}

void CollectionCache::ForEachLoaded(absl::FunctionRef<void(Collection&)> visit) const {
  for (const LazyPtr& lazy : Loaded()) {
    if (const std::shared_ptr<Collection> collection = lazy->IfLoaded()) visit(*collection);
  }
}

std::vector<LazyPtr> CollectionCache::Loaded() const {
  const MutexLock lock(mutex_);
  std::vector<LazyPtr> all;
  all.reserve(loaded_.size());
  for (const auto& [number, lazy] : loaded_) all.push_back(lazy);
  return all;
}

uint64_t CollectionCache::IdleBytes(
    absl::FunctionRef<bool(const LazyCollection&)> is_chosen) const {
  uint64_t bytes = 0;
  for (const Idle& one : ListIdle()) bytes += is_chosen(*one.lazy) ? one.bytes : 0;
  return bytes;
}

uint64_t CollectionCache::CountPoints(LazyCollection& lazy) const {
  const MutexLock lock(lazy.mutex_);
  if (lazy.loaded_ != nullptr) return lazy.loaded_->reader().Count();
  if (!lazy.points_.has_value()) lazy.points_ = store_.CountPoints(lazy.number()).value_or(0);
  return *lazy.points_;
}

bool CollectionCache::MayHaveExpired(const LazyCollection& lazy, WallTime now) {
  MutexLock lock(lazy.mutex_);
  if (!lazy.refusal_.ok()) return false;
  std::optional<Term> first = lazy.first_expiry_;
  const std::shared_ptr<Collection> collection = lazy.loaded_;
  const auto spec = collection != nullptr ? collection->CurrentSpec() : lazy.spec_;
  lock.Unlock();
  if (spec->expiry_field.empty()) return false;
  if (collection != nullptr) first = collection->reader().EarliestTime(spec->expiry_field);
  return first.has_value() && *first <= TermOf(InstantOf(now));
}

}  // namespace svgdb
