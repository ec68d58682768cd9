// The collections of one server, by name.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <span>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/mutex.h"
#include "server/engine/collection_cache.h"
#include "server/engine/names.h"
#include "storage/snapshot_file.h"
#include "storage/store.h"

namespace svgdb {

// Thread-safe once Load() has returned. A collection stays in memory for as long as a caller holds
// its pointer, but takes no writes after it was dropped. No such pointer may outlive the database.
//
// A name that a function is given must be within the reach that it is given.
class Database {
 public:
  Database(Store& store, size_t threads, MemoryBudget* memory = nullptr, LearnedFiles files = {})
      : store_(store), cache_(store, threads, memory, std::move(files)) {}

  // Reads the catalog, and calls CollectionCache::Start(). Returns Cancelled if asked to stop
  // first.
  absl::Status Load(const std::stop_token& stop = {});

  // The collection gets the next number, whatever the spec says.
  absl::StatusOr<std::shared_ptr<Collection>> Create(CollectionSpec spec);
  // New text fields are left for FillTextFields(). The second form loads the collection only if the
  // settings differ from those that it has.
  absl::Status Configure(Collection& collection, const Settings& settings);
  absl::Status Configure(const std::string& name, const Settings& settings);
  // Creates a collection from a snapshot, or changes nothing. `notes` are stored with it.
  absl::StatusOr<std::shared_ptr<Collection>> Restore(const std::string& name,
                                                      SnapshotReader::Source source,
                                                      const CallContext& context = {},
                                                      std::span<const Note> notes = {});
  absl::Status Drop(const std::string& name, const Reach& reach = Reach::Full());

  // In these two, `name` may be an alias. The first loads the collection if need be.
  absl::StatusOr<std::shared_ptr<Collection>> Find(const std::string& name,
                                                   const CallContext& context = {});
  absl::StatusOr<LazyPtr> FindLazy(const std::string& name,
                                   const Reach& reach = Reach::Full()) const;
  // Returns the collections sorted by name.
  std::vector<LazyPtr> List() const;
  std::vector<std::string> ListNames(const NamePage& page, const Reach& reach) const;
  // Returns the collections that have expired points. It loads a few of those that may have, so
  // that they are not all loaded at once after a start.
  std::vector<LazyPtr> ListExpiring(WallTime now);

  // The fields of all collections. None has gone unless `drops()` has risen.
  std::set<FieldKey> AllFields() const;
  uint64_t drops() const { return drops_; }

  // Removes and then sets aliases, in one atomic step.
  absl::Status UpdateAliases(std::span<const std::string> remove, const Aliases& set,
                             const Reach& reach = Reach::Full());
  Aliases aliases() const;
  std::vector<std::string> AliasesOf(const std::string& collection) const;

  // Saves the graphs and flushes the store, so that the next start has no work to redo.
  absl::Status Save();

  CollectionCache& cache() { return cache_; }
  const CollectionCache& cache() const { return cache_; }
  Store& store() { return store_; }

 private:
  // Runs `check` on the names in use. The names cannot change while `catalog_mutex_` is held.
  absl::Status CheckNames(const Reach& reach,
                          absl::FunctionRef<absl::Status(const Names&)> check) const;
  absl::Status CheckIsFree(const std::string& name) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(catalog_mutex_);
  absl::StatusOr<std::shared_ptr<Collection>> FinishRestore(SnapshotReader& reader,
                                                            const SnapshotHeader& header,
                                                            const CallContext& context,
                                                            std::span<const Note> notes);
  void Add(const LazyPtr& lazy, std::shared_ptr<Collection> collection)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(catalog_mutex_);
  void SetAlias(const std::string& alias, const std::string& target)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(names_mutex_);
  void RemoveAlias(const std::string& alias) ABSL_EXCLUSIVE_LOCKS_REQUIRED(names_mutex_);

  Store& store_;
  CollectionCache cache_;
  std::atomic<uint64_t> drops_ = 0;

  // Held across a change to the catalog, including its sync to disk. Its holder waits neither for a
  // load nor for a write.
  Mutex catalog_mutex_;
  uint64_t next_number_ ABSL_GUARDED_BY(catalog_mutex_) = 1;

  // Every request takes this mutex, so it is never held for long.
  mutable FairSharedMutex names_mutex_ ABSL_ACQUIRED_AFTER(catalog_mutex_);
  std::map<std::string, LazyPtr> collections_ ABSL_GUARDED_BY(names_mutex_);
  Aliases aliases_ ABSL_GUARDED_BY(names_mutex_);
  // Each collection's name with each of its aliases.
  std::set<std::pair<std::string, std::string>> aliases_by_target_ ABSL_GUARDED_BY(names_mutex_);
};

}  // namespace svgdb
