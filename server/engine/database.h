// The collections of one server, by name.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/thread_pool.h"
#include "server/engine/collection.h"
#include "server/engine/names.h"
#include "storage/snapshot_file.h"
#include "storage/store.h"

namespace svgdb {

// Thread-safe once Load() has returned. A collection that was found stays usable until
// its pointer is let go, but takes no writes after it was dropped. No pointer may
// outlive the database.
class Database {
 public:
  Database(Store& store, size_t threads);

  // Loads every collection. Returns Cancelled if asked to stop first.
  absl::Status Load(const std::stop_token& stop = {});

  absl::StatusOr<std::shared_ptr<Collection>> Create(
      const std::string& name, uint64_t dimension, Metric metric, bool vectors_on_disk = false,
      std::optional<double> target_recall = std::nullopt);
  // By name or by alias.
  absl::Status SetTargetRecall(std::string_view name, double target);
  // Creates a collection from a snapshot, or changes nothing. `notes` are stored with it.
  absl::StatusOr<std::shared_ptr<Collection>> Restore(const std::string& name,
                                                      SnapshotReader::Source source,
                                                      const CallContext& context = {},
                                                      std::span<const Note> notes = {});
  absl::Status Drop(const std::string& name);

  // By name or by alias.
  absl::StatusOr<std::shared_ptr<Collection>> Find(std::string_view name) const;
  // Sorted by name.
  std::vector<std::shared_ptr<Collection>> List() const;

  // Applies both in one step, `remove` first.
  absl::Status UpdateAliases(std::span<const std::string> remove, const Aliases& set);
  Aliases aliases() const;
  std::vector<std::string> AliasesOf(std::string_view collection) const;

  // Writes out what would otherwise be redone at the next start.
  absl::Status Save();

 private:
  // The caller holds `catalog_mutex_`.
  Names names() const;
  absl::StatusOr<std::shared_ptr<Collection>> FinishRestore(SnapshotReader& reader,
                                                            const SnapshotHeader& header,
                                                            const CallContext& context,
                                                            std::span<const Note> notes);

  Store& store_;
  ThreadPool index_pool_;
  ThreadPool search_pool_;

  // Held across a change to the catalog, its sync included. Its holder may read the maps.
  std::mutex catalog_mutex_;
  uint64_t next_number_ = 1;

  mutable FairSharedMutex names_mutex_;  // Guards the maps, and is never held for long.
  std::map<std::string, std::shared_ptr<Collection>, std::less<>> collections_;
  Aliases aliases_;
};

}  // namespace svgdb
