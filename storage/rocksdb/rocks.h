// An open RocksDB instance, configured for svgdb. Internal to storage/.
#pragma once

#include <rocksdb/db.h>

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb {

class FailureListener;
class Fence;
class ReplayLimit;
class VectorEraser;

// Maps damage to DataLoss and a full disk to ResourceExhausted.
absl::Status FromRocks(const rocksdb::Status& status);

// The database has two column families: one for graph pages, and one for the points and all else.
// Pages are rewritten often and can be discarded, and neither should touch the points' files.
class Rocks : public std::enable_shared_from_this<Rocks> {
 public:
  // kRead and kSalvage change no file. kSalvage also opens a damaged database, as far as it can.
  enum class Mode { kCreate, kWrite, kRead, kSalvage };

  // A null `env` means RocksDB's default environment.
  static absl::StatusOr<std::shared_ptr<Rocks>> Open(const std::filesystem::path& path, Mode mode,
                                                     rocksdb::Env* env = nullptr);

  rocksdb::DB& db() const { return *db_; }
  rocksdb::ColumnFamilyHandle* points() const { return points_.get(); }
  // Can be null in a read-only instance, if a crash interrupted ResetPages().
  rocksdb::ColumnFamilyHandle* pages() const { return pages_.get(); }

  // Both functions read the points' column family, as of `snapshot` if one is given. An absent
  // counter reads as 0.
  absl::StatusOr<std::optional<std::string>> Get(const std::string& key,
                                                 const rocksdb::Snapshot* snapshot = nullptr) const;
  absl::StatusOr<uint64_t> ReadCounter(const std::string& key,
                                       const rocksdb::Snapshot* snapshot = nullptr) const;

  // Returns the database's own count of writes, which is compared with the Receipt.
  absl::StatusOr<uint64_t> ReadWriteCount() const;
  absl::StatusOr<uint64_t> CurrentLogNumber() const;

  // All writes go through this function, which syncs even those that need no durability. RocksDB
  // aborts if a flush and a write both sync a log and the first sync fails; syncing every write
  // leaves a flush nothing to sync.
  absl::Status Write(rocksdb::WriteBatch& batch);
  absl::Status Flush();

  // Returns the first failure of a write, a flush or a compaction. After a failure only reads work.
  rocksdb::Status failure() const;
  // Returns the damage that a compaction of an earlier instance met. This one then runs none.
  const rocksdb::Status& damage() const { return damage_; }
  // The count includes the errors of the instances that this one replaced.
  uint64_t CountBackgroundErrors() const;
  // After a failure, opens a new instance with exactly the writes that succeeded, if the disk works
  // again. This instance keeps serving reads either way. No write may run during the call.
  absl::StatusOr<std::shared_ptr<Rocks>> OpenAgain();

  // Has manual compactions empty the default field of this collection, which has dropped it, until
  // the next call.
  void EmptyVectorsWhenCompacting(uint64_t collection);

  // Replaces the pages' column family with an empty one. Nothing may use that family meanwhile.
  absl::Status ResetPages();

 private:
  // `earlier` is the failed instance being replaced, or null.
  static absl::StatusOr<std::shared_ptr<Rocks>> OpenAfter(const Rocks* earlier,
                                                          const std::filesystem::path& path,
                                                          Mode mode, rocksdb::Env* env);
  rocksdb::Status ProbeDisk() const;

  rocksdb::Env* outer_env_ = nullptr;
  std::shared_ptr<Fence> fence_;
  std::unique_ptr<rocksdb::Env> env_;
  std::shared_ptr<FailureListener> listener_;
  std::shared_ptr<ReplayLimit> replay_limit_;
  std::shared_ptr<VectorEraser> eraser_;
  uint64_t earlier_background_errors_ = 0;
  rocksdb::Status damage_;
  std::unique_ptr<rocksdb::DB> db_;
  std::unique_ptr<rocksdb::ColumnFamilyHandle> points_;
  std::unique_ptr<rocksdb::ColumnFamilyHandle> pages_;
};

// Iterates once over the keys in [first, end), as of `snapshot` if one is given. The reader ignores
// range deletions, so it must not be used on a dropped collection or field.
class RangeReader {
 public:
  RangeReader(const Rocks& rocks, rocksdb::ColumnFamilyHandle* family, const std::string& first,
              std::string end, const rocksdb::Snapshot* snapshot = nullptr);
  RangeReader(const RangeReader&) = delete;
  RangeReader& operator=(const RangeReader&) = delete;

  bool Valid() const { return iterator_->Valid(); }
  void Next() { iterator_->Next(); }
  std::string_view key() const { return iterator_->key().ToStringView(); }
  // Returns the part of the key after the collection's number and the kind.
  std::string_view rest() const;
  std::string_view value() const { return iterator_->value().ToStringView(); }
  // Must be checked once Valid() is false.
  absl::Status status() const { return FromRocks(iterator_->status()); }

 private:
  std::string end_;
  rocksdb::Slice bound_;
  std::unique_ptr<rocksdb::Iterator> iterator_;
};

}  // namespace svgdb
