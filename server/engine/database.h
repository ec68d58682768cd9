// The collections of one server, by name.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/mutex.h"
#include "core/base/thread_pool.h"
#include "server/engine/collection.h"
#include "server/engine/names.h"
#include "storage/snapshot_file.h"
#include "storage/store.h"

namespace svgdb {

// Thread-safe once Load() has returned. A collection stays usable for as long as a caller holds its
// pointer, but takes no writes after it was dropped. No such pointer may outlive the database.
class Database {
 public:
  // `calibrates` tells the collections that a Calibrator will measure their recall.
  Database(Store& store, size_t threads, bool calibrates = false);

  // Loads every collection, after passing it to `prepare` while it is still empty. Returns
  // Cancelled if asked to stop first.
  absl::Status Load(const std::stop_token& stop = {},
                    const std::function<void(Collection&)>& prepare = nullptr);

  // The collection gets the next number, whatever the spec says.
  absl::StatusOr<std::shared_ptr<Collection>> Create(CollectionSpec spec);
  // `name` may be an alias. New text fields are left for FillTextFields().
  absl::Status Configure(std::string_view name, const Settings& settings);
  // Creates a collection from a snapshot, or changes nothing. `notes` are stored with it.
  absl::StatusOr<std::shared_ptr<Collection>> Restore(const std::string& name,
                                                      SnapshotReader::Source source,
                                                      const CallContext& context = {},
                                                      std::span<const Note> notes = {});
  absl::Status Drop(const std::string& name);

  // `name` may be an alias.
  absl::StatusOr<std::shared_ptr<Collection>> Find(std::string_view name) const;
  // Returns the collections sorted by name.
  std::vector<std::shared_ptr<Collection>> List() const;

  // Removes and then sets aliases, in one atomic step.
  absl::Status UpdateAliases(std::span<const std::string> remove, const Aliases& set);
  Aliases aliases() const;
  std::vector<std::string> AliasesOf(std::string_view collection) const;

  // Saves the graphs and flushes the store, so that the next start has no work to redo.
  absl::Status Save();

 private:
  // Runs `check` on the names in use. The names cannot change until `catalog_mutex_` is released.
  absl::Status CheckNames(absl::FunctionRef<absl::Status(const Names&)> check) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(catalog_mutex_);
  absl::Status CheckIsFree(const std::string& name) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(catalog_mutex_);
  absl::StatusOr<std::shared_ptr<Collection>> FinishRestore(SnapshotReader& reader,
                                                            const SnapshotHeader& header,
                                                            const CallContext& context,
                                                            std::span<const Note> notes);

  Store& store_;
  const bool calibrates_;
  ThreadPool index_pool_;
  ThreadPool search_pool_;

  // Held across a change to the catalog, including its sync to disk.
  Mutex catalog_mutex_;
  uint64_t next_number_ ABSL_GUARDED_BY(catalog_mutex_) = 1;

  // Every request takes this mutex, so it is never held for long.
  mutable FairSharedMutex names_mutex_ ABSL_ACQUIRED_AFTER(catalog_mutex_);
  std::map<std::string, std::shared_ptr<Collection>, std::less<>> collections_
      ABSL_GUARDED_BY(names_mutex_);
  Aliases aliases_ ABSL_GUARDED_BY(names_mutex_);
};

}  // namespace svgdb
