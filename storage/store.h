// Everything that svgdb keeps on disk.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/histogram.h"
#include "core/base/thread_pool.h"
#include "core/distance/metric.h"
#include "core/points/change.h"
#include "core/points/point_table.h"
#include "storage/data_dir.h"

namespace rocksdb {
class Env;
class WriteBatch;
}  // namespace rocksdb

namespace svgdb {

class Rocks;

struct CollectionSpec {
  // Never reused, so nothing of a dropped collection can turn up in a new one.
  uint64_t number = 0;
  std::string name;
  uint32_t dimension = 0;
  Metric metric = Metric::kL2;
  bool vectors_on_disk = false;
};

// From an alias to its collection's name.
using Aliases = std::map<std::string, std::string, std::less<>>;

struct Catalog {
  std::vector<CollectionSpec> collections;
  Aliases aliases;
  uint64_t next_number = 1;
};

struct Page {
  uint32_t number;
  std::string bytes;  // Empty removes the page.
};

struct StoreStats {
  uint64_t table_bytes = 0;
  uint64_t memtable_bytes = 0;
  uint64_t pending_compaction_bytes = 0;
  uint64_t running_compactions = 0;
  uint64_t background_errors = 0;
  uint64_t writes_stopped = 0;
  uint64_t available_bytes = 0;
};

// Thread-safe. Each write is atomic and, but for pages, synced before it returns;
// concurrent writes share a sync. Damage is reported as DataLoss.
class Store {
 public:
  using PointVisitor = absl::FunctionRef<absl::Status(PointId id, std::span<const float> vector,
                                                      std::string payload)>;

  // Fails as DataDir::Lock() does. Tests may pass an `env` that injects faults.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::filesystem::path& path,
                                                     rocksdb::Env* env = nullptr);
  ~Store();

  absl::StatusOr<Catalog> ReadCatalog() const;
  // `spec.number` must be the catalog's next number.
  absl::Status CreateCollection(const CollectionSpec& spec);
  absl::Status DropCollection(uint64_t collection, std::span<const std::string> aliases);
  absl::Status UpdateAliases(std::span<const std::string> remove, const Aliases& set);

  absl::Status Write(uint64_t collection, const Change& change);
  // Calls `visit` once for each point, from several threads at once.
  absl::Status ReadPoints(const CollectionSpec& spec, ThreadPool& pool, PointVisitor visit) const;

  // The collection's vectors as they are now. It keeps old versions of all data on disk, so
  // replace it now and then. It must not outlive the store.
  std::shared_ptr<const StoredVectors> VectorsNow(uint64_t collection) const;

  absl::Status WritePages(uint64_t collection, std::span<const Page> pages);
  // In page order.
  absl::Status ReadPages(
      uint64_t collection,
      absl::FunctionRef<void(uint32_t number, std::string_view bytes)> visit) const;
  // Discards the pages of all collections, damaged files included. Not thread-safe.
  absl::Status ResetPages();

  // An estimate of what a collection's points and pages take, with their old versions.
  uint64_t DiskBytes(uint64_t collection) const;
  // Rewrites a collection's files without what was deleted or overwritten.
  absl::Status Compact(uint64_t collection);
  // The same for the collections that were dropped, once no VectorsNow() is older than the drop.
  // For one thread.
  absl::Status CompactDropped();
  // Makes compactions in progress, and later ones, fail at once.
  void CancelCompactions();
  // Moves the log's contents into tables, so that the next start replays nothing.
  absl::Status Flush();

  StoreStats stats() const;
  const Log2Histogram& sync_microseconds() const { return sync_microseconds_; }

 private:
  Store(std::unique_ptr<DataDir> dir, std::unique_ptr<Rocks> rocks);

  absl::Status WriteSynced(rocksdb::WriteBatch& batch);
  // Reads the points whose encoded ids are in [first, end); an empty `end` is no bound.
  absl::Status ReadPointRange(const CollectionSpec& spec, const std::string& first,
                              const std::string& end, PointVisitor visit) const;

  std::unique_ptr<DataDir> dir_;
  std::unique_ptr<Rocks> rocks_;
  Log2Histogram sync_microseconds_;
  // For each dropped collection, a sequence number that is not before the drop.
  std::map<uint64_t, uint64_t> dropped_by_;
};

}  // namespace svgdb
