// Lets a failed RocksDB instance go on serving reads while a new instance takes over its directory.
// Internal to storage/.
#pragma once

#include <rocksdb/file_system.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "core/base/fair_shared_mutex.h"
#include "core/base/mutex.h"

namespace svgdb {

// The file system of one RocksDB instance. A fence must outlive its instance. Thread-safe.
class Fence final : public rocksdb::FileSystemWrapper {
 public:
  // `earlier` is the fence of the instance being replaced, or null.
  Fence(const std::shared_ptr<rocksdb::FileSystem>& inner, const Fence* earlier);
  ~Fence() override;

  // Stops this instance from creating, renaming or deleting files, and releases its lock on the
  // directory. The tables now in `directory` stay on disk until this fence is destroyed, even if a
  // later instance deletes them.
  rocksdb::IOStatus Raise(const std::string& directory);

  const char* Name() const override { return "Fence"; }
  rocksdb::IOStatus NewWritableFile(const std::string& name, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus RenameFile(const std::string& from, const std::string& to,
                               const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus DeleteFile(const std::string& name, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus LockFile(const std::string& name, const rocksdb::IOOptions& options,
                             rocksdb::FileLock** lock, rocksdb::IODebugContext* debug) override;
  rocksdb::IOStatus UnlockFile(rocksdb::FileLock* lock, const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override;

 private:
  struct Pin {
    int holders = 0;
    std::string deleted_path;  // Empty until a later instance asks to delete the table.
  };
  // The tables that fenced instances may still read. Shared by all instances on one directory.
  struct Pins {
    Mutex mutex;
    std::map<std::string, Pin> by_name ABSL_GUARDED_BY(mutex);
  };

  const std::shared_ptr<Pins> pins_;
  FairSharedMutex mutex_;  // Held in shared mode while a file is being changed.
  bool is_raised_ ABSL_GUARDED_BY(mutex_) = false;
  rocksdb::FileLock* lock_ ABSL_GUARDED_BY(mutex_) = nullptr;
  std::vector<std::string> pinned_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
