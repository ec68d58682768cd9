// An open RocksDB, set up for svgdb. For storage/ alone.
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

// Maps damage to DataLoss and a full disk to ResourceExhausted.
absl::Status FromRocks(const rocksdb::Status& status);

// Pages have a column family of their own: they are rewritten often and can be thrown
// away, and neither should touch the files that hold the points.
class Rocks : public std::enable_shared_from_this<Rocks> {
 public:
  // The last two change no file. kSalvage also opens what is damaged, as far as it can.
  enum class Mode { kCreate, kWrite, kRead, kSalvage };

  // `env` may be null.
  static absl::StatusOr<std::shared_ptr<Rocks>> Open(const std::filesystem::path& path, Mode mode,
                                                     rocksdb::Env* env = nullptr);

  rocksdb::DB& db() const { return *db_; }
  rocksdb::ColumnFamilyHandle* points() const { return points_.get(); }
  // Null when read only, if a crash came in the middle of ResetPages().
  rocksdb::ColumnFamilyHandle* pages() const { return pages_.get(); }

  // Both read the family of the points, as of `snapshot` or else of now. An absent counter is 0.
  absl::StatusOr<std::optional<std::string>> Get(const std::string& key,
                                                 const rocksdb::Snapshot* snapshot = nullptr) const;
  absl::StatusOr<uint64_t> ReadCounter(const std::string& key,
                                       const rocksdb::Snapshot* snapshot = nullptr) const;

  // See Receipt.
  absl::StatusOr<uint64_t> ReadWriteCount() const;
  absl::StatusOr<uint64_t> CurrentLogNumber() const;

  // The one way to write. Even what could wait is synced: RocksDB aborts if a flush and a write
  // both sync a log and the first fails, and this leaves a flush nothing to sync.
  absl::Status Write(rocksdb::WriteBatch& batch);
  absl::Status Flush();

  // The first failure of a write, a flush or a compaction. After it, only reads work.
  rocksdb::Status failure() const;
  // Includes those of earlier openings.
  uint64_t CountBackgroundErrors() const;
  // After a failure, opens the database with just the writes that succeeded, if the disk works
  // again. This opening keeps serving reads either way. No write may run meanwhile.
  absl::StatusOr<std::shared_ptr<Rocks>> OpenAgain();

  // Replaces the pages' column family with an empty one. Nothing else may use it.
  absl::Status ResetPages();

 private:
  // `earlier` may be null.
  static absl::StatusOr<std::shared_ptr<Rocks>> OpenAfter(const Rocks* earlier,
                                                          const std::filesystem::path& path,
                                                          Mode mode, rocksdb::Env* env);
  rocksdb::Status ProbeDisk() const;

  rocksdb::Env* outer_env_ = nullptr;
  std::shared_ptr<Fence> fence_;
  std::unique_ptr<rocksdb::Env> env_;
  std::shared_ptr<FailureListener> listener_;
  std::shared_ptr<ReplayLimit> replay_limit_;
  uint64_t earlier_background_errors_ = 0;
  std::unique_ptr<rocksdb::DB> db_;
  std::unique_ptr<rocksdb::ColumnFamilyHandle> points_;
  std::unique_ptr<rocksdb::ColumnFamilyHandle> pages_;
};

// Reads the keys in [first, end) once, in order, as of `snapshot` or else of now. The range
// must not be that of a dropped collection, whose keys it would still find.
class RangeReader {
 public:
  RangeReader(const Rocks& rocks, rocksdb::ColumnFamilyHandle* family, const std::string& first,
              std::string end, const rocksdb::Snapshot* snapshot = nullptr);
  RangeReader(const RangeReader&) = delete;
  RangeReader& operator=(const RangeReader&) = delete;

  bool Valid() const { return iterator_->Valid(); }
  void Next() { iterator_->Next(); }
  std::string_view key() const { return iterator_->key().ToStringView(); }
  // What follows the collection and the kind.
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
