// An open RocksDB, set up for svgdb. For storage/ alone.
#pragma once

#include <rocksdb/db.h>

#include <atomic>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/fair_shared_mutex.h"

namespace svgdb {

// Maps damage to DataLoss and a full disk to ResourceExhausted.
absl::Status FromRocks(const rocksdb::Status& status);

// Pages have a column family of their own: they are rewritten often and can be thrown
// away, and neither should touch the files that hold the points.
class Rocks {
 public:
  // `env` may be null.
  static absl::StatusOr<std::unique_ptr<Rocks>> Open(const std::filesystem::path& path, bool create,
                                                     rocksdb::Env* env);

  rocksdb::DB& db() const { return *db_; }
  rocksdb::ColumnFamilyHandle* points() const { return points_.get(); }
  rocksdb::ColumnFamilyHandle* pages() const { return pages_.get(); }

  // The one way to write. After a failure, such as a full disk, each call first tries to get
  // the database going again.
  absl::Status Write(rocksdb::WriteBatch& batch, bool sync);

  absl::Status Flush();

  // Replaces the pages' column family with an empty one. Nothing else may use it.
  absl::Status ResetPages();

 private:
  class Listener;

  absl::Status Recover();

  std::atomic<bool> failed_ = false;
  FairSharedMutex recovery_mutex_;  // Shared by writes.
  std::unique_ptr<rocksdb::DB> db_;
  std::unique_ptr<rocksdb::ColumnFamilyHandle> points_;
  std::unique_ptr<rocksdb::ColumnFamilyHandle> pages_;
};

// Reads the keys in [first, end) once, in order.
class RangeReader {
 public:
  RangeReader(const Rocks& rocks, rocksdb::ColumnFamilyHandle* family, const std::string& first,
              std::string end);
  RangeReader(const RangeReader&) = delete;
  RangeReader& operator=(const RangeReader&) = delete;

  bool Valid() const { return iterator_->Valid(); }
  void Next() { iterator_->Next(); }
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
