// Everything that svgdb keeps on disk.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/histogram.h"
#include "core/base/thread_pool.h"
#include "core/points/change.h"
#include "storage/collection_image.h"
#include "storage/data_dir.h"
#include "storage/records.h"

namespace rocksdb {
class Env;
class WriteBatch;
}  // namespace rocksdb

namespace svgdb {

class ReceiptFile;
class RecordEdits;
class Recovery;

struct StoreStats {
  uint64_t table_bytes = 0;
  uint64_t memtable_bytes = 0;
  uint64_t pending_compaction_bytes = 0;
  uint64_t running_compactions = 0;
  uint64_t background_errors = 0;
  uint64_t writes_stopped = 0;
  uint64_t available_bytes = 0;
};

// Thread-safe. Each write is atomic, and synced before it returns; concurrent
// writes share a sync. Damage is reported as DataLoss.
class Store {
 public:
  // Creates the directory if needed. Leaves it untouched if it is in use, has a newer format or has
  // lost acknowledged writes. Upgrades an older format. Tests may pass an `env` that injects
  // faults.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::filesystem::path& path,
                                                     rocksdb::Env* env = nullptr);
  ~Store();

  absl::StatusOr<Catalog> ReadCatalog() const;
  // `spec.number` must be the catalog's next number.
  absl::Status CreateCollection(const CollectionSpec& spec);
  absl::Status DropCollection(uint64_t collection, std::span<const std::string> aliases);
  absl::Status UpdateAliases(std::span<const std::string> remove, const Aliases& set);

  // A collection can also be filled before it has a name. Begin with the catalog's next number,
  // write to it, then save or abandon it. One that a crash cuts off is in Catalog::incoming.
  absl::Status BeginCollection(uint64_t collection);
  // Also for a change of settings.
  absl::Status SaveCollection(const CollectionSpec& spec);
  // If this cannot be written now, CompactDropped() tries again.
  void AbandonCollection(uint64_t collection);

  // `packed` is for vectors of 0 and 1. `difference` is what the change does to the collection's
  // sums. Without it the points that the change replaces are read from disk, which is slow. One
  // write to a collection may run at a time.
  absl::Status Write(uint64_t collection, const Change& change, bool packed = false,
                     std::span<const Note> notes = {},
                     std::optional<PointSums> difference = std::nullopt);
  // Calls `visit` once for each point, from several threads at once. Only OK at the end shows that
  // they were all, and up to date.
  absl::Status ReadPoints(const CollectionSpec& spec, ThreadPool& pool,
                          CollectionImage::PointVisitor visit) const;

  std::shared_ptr<const CollectionImage> ImageOf(uint64_t collection) const;

  absl::Status WritePages(uint64_t collection, std::span<const Page> pages);
  // Discards the pages of all collections, damaged files included. Not thread-safe.
  absl::Status ResetPages();
  // Call it once the pages are read or reset. A compaction that met a damaged one sooner would
  // stop all writes.
  void TrustPages();

  // An estimate of what a collection's points and pages take, with their old versions.
  uint64_t DiskBytes(uint64_t collection) const;
  // Rewrites a collection's files without what was deleted or overwritten.
  absl::Status Compact(uint64_t collection);
  // The same for the collections that were dropped, once no image is older than the drop.
  // For one thread.
  absl::Status CompactDropped();
  // Makes compactions in progress, and later ones, fail at once.
  void CancelCompactions();
  // Moves the log's contents into tables, so that the next start replays nothing.
  absl::Status Flush();
  // Lets a start after a power cut notice if a write up to now was lost from outside.
  absl::Status SyncReceipt();

  StoreStats stats() const;
  const Log2Histogram& sync_microseconds() const { return sync_microseconds_; }

 private:
  Store(std::unique_ptr<DataDir> dir, std::unique_ptr<Recovery> recovery,
        std::unique_ptr<ReceiptFile> receipt);

  // Counts the write in the receipt.
  absl::Status WriteCounted(rocksdb::WriteBatch& batch);
  // Adds the edits to the batch and writes it. Upkeep that nobody waits for is not counted.
  absl::Status WriteCatalog(const RecordEdits& edits, rocksdb::WriteBatch& batch,
                            bool counted = true);
  absl::Status WriteCatalog(const RecordEdits& edits);
  // Compact(), after its flush.
  absl::Status CompactTables(uint64_t collection);

  std::unique_ptr<DataDir> dir_;
  std::unique_ptr<Recovery> recovery_;
  std::unique_ptr<ReceiptFile> receipt_;
  std::mutex catalog_mutex_;  // Held from reading the records that an edit replaces to its sync.
  Log2Histogram sync_microseconds_;
  std::atomic<bool> are_compactions_canceled_ = false;
  // For each dropped collection, a sequence number that is not before the drop.
  std::map<uint64_t, uint64_t> dropped_by_;
  std::mutex abandoned_mutex_;
  std::vector<uint64_t> abandoned_;
};

}  // namespace svgdb
