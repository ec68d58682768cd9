// The store holds everything that svgdb keeps on disk: the catalog, points, graph pages and notes.
#pragma once

#include <atomic>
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
#include "core/base/mutex.h"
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
  // Creates the directory if needed, and upgrades an older format. Fails without touching a
  // directory that is in use, has a newer format or has lost acknowledged writes. Tests may pass an
  // `env` that injects faults.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::filesystem::path& path,
                                                     rocksdb::Env* env = nullptr);
  static absl::StatusOr<std::unique_ptr<Store>> Open(std::unique_ptr<DataDir> dir,
                                                     rocksdb::Env* env = nullptr);
  ~Store();

  absl::StatusOr<Catalog> ReadCatalog() const;
  // `spec.number` must be the catalog's next number.
  absl::Status CreateCollection(const CollectionSpec& spec);
  absl::Status DropCollection(uint64_t collection, std::span<const std::string> aliases);
  absl::Status UpdateAliases(std::span<const std::string> remove, const Aliases& set);

  // A restore fills a collection before it has a name: call BeginCollection() with the catalog's
  // next number, write to the collection, then save or abandon it. A collection that a crash left
  // unfinished is listed in Catalog::incoming.
  absl::Status BeginCollection(uint64_t collection);
  // Finishes a collection that was begun, or stores new settings for an existing one.
  absl::Status SaveCollection(const CollectionSpec& spec);
  // Stores the settings of a collection whose schema has changed, and removes the vectors and pages
  // of the `dropped` fields. `difference` is as for Write().
  absl::Status SaveSchema(const CollectionSpec& spec, std::span<const FieldId> dropped,
                          const PointSums& difference);
  // Drops a collection that was begun. If the drop fails, CompactDropped() tries again.
  void AbandonCollection(uint64_t collection);

  // Applies `change` and stores `notes` in one atomic write. `difference` is the change's effect on
  // the collection's count and checksums. Only one write to a collection may run at a time.
  absl::Status Write(uint64_t collection, const Schema& schema, const Change& change,
                     std::span<const Note> notes, const PointSums& difference);
  // Calls `visit` once for each point, from several threads at once. The points are known to be
  // complete and current only once the call has returned OK.
  absl::Status ReadPoints(const CollectionSpec& spec, ThreadPool& pool,
                          CollectionImage::PointVisitor visit) const;

  // Returns the stored count of a collection's points, without reading them.
  absl::StatusOr<uint64_t> CountPoints(uint64_t collection) const;

  std::shared_ptr<const CollectionImage> ImageOf(uint64_t collection) const;

  absl::Status WritePages(uint64_t collection, std::span<const Page> pages);
  // Reads the graph pages of all collections, to find damaged files.
  absl::Status VerifyPages() const;
  // Discards the graph pages of all collections, damaged files included. Not thread-safe.
  absl::Status ResetPages();
  // Enables automatic compaction of the graph pages. Call this once the pages have been read or
  // reset: a compaction that met a damaged page before then would stop all writes.
  void TrustPages();

  // Estimates the size of a collection's points and pages, including their old versions.
  uint64_t DiskBytes(uint64_t collection) const;
  // Rewrites a collection's files without what was deleted or overwritten.
  absl::Status Compact(uint64_t collection);
  // Reclaims the space of each dropped collection and field, once no CollectionImage is older than
  // its drop. Only one thread may call this function.
  absl::Status CompactDropped();
  // Makes compactions in progress, and later ones, fail at once.
  void CancelCompactions();
  // Moves the log's contents into tables, so that the next start replays nothing.
  absl::Status Flush();
  // Syncs the count of acknowledged writes, so that even after a power cut, a start notices if the
  // database has lost any write made so far.
  absl::Status SyncReceipt();

  StoreStats stats() const;
  const Log2Histogram& sync_microseconds() const { return sync_microseconds_; }

 private:
  Store(std::unique_ptr<DataDir> dir, std::unique_ptr<Recovery> recovery,
        std::unique_ptr<ReceiptFile> receipt);

  // Writes the batch, and counts the write both in the database and in the receipt.
  absl::Status WriteCounted(rocksdb::WriteBatch& batch);
  // Adds the edits to the batch and writes it. `counted` is false for background work, whose writes
  // are never acknowledged to a client.
  absl::Status WriteCatalog(const RecordEdits& edits, rocksdb::WriteBatch& batch,
                            bool counted = true);
  absl::Status WriteCatalog(const RecordEdits& edits);
  // Does the work of Compact() without flushing first. See Rocks for `empties_vectors`.
  absl::Status CompactTables(uint64_t collection, bool empties_vectors);

  std::unique_ptr<DataDir> dir_;
  std::unique_ptr<Recovery> recovery_;
  std::unique_ptr<ReceiptFile> receipt_;
  // Held from the reading of the records that an edit replaces until the edit is synced.
  Mutex catalog_mutex_;
  Log2Histogram sync_microseconds_;
  std::atomic<bool> are_compactions_canceled_ = false;
  // For the key of each Dropped, a RocksDB sequence number at or after the drop.
  std::map<std::string, uint64_t> dropped_by_;
  Mutex abandoned_mutex_;
  std::vector<uint64_t> abandoned_ ABSL_GUARDED_BY(abandoned_mutex_);
};

}  // namespace svgdb
