// Lets a RocksDB that has failed go on serving reads while another takes over its directory.
// For storage/ alone.
#pragma once

#include <rocksdb/file_system.h>

#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <vector>

namespace svgdb {

// The file system of one opening of a database. It must outlive that. Thread-safe.
class Fence final : public rocksdb::FileSystemWrapper {
 public:
  // `earlier` is that of the opening which this one takes over from, or null.
  Fence(const std::shared_ptr<rocksdb::FileSystem>& inner, const Fence* earlier);
  ~Fence() override;

  // From now on this opening creates, renames and deletes nothing, and has given up the lock. The
  // tables in `directory` stay until it is destroyed, even if a later opening deletes them.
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
    std::string deleted_path;  // Empty while the newest opening has a use for the table.
  };
  // Shared by all openings of a directory.
  struct Pins {
    std::mutex mutex;
    std::map<std::string, Pin> by_name;
  };

  const std::shared_ptr<Pins> pins_;
  std::shared_mutex mutex_;  // Guards the rest. Shared while a file is being changed.
  bool is_raised_ = false;
  rocksdb::FileLock* lock_ = nullptr;
  std::vector<std::string> pinned_;
};

}  // namespace svgdb
