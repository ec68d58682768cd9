// A RocksDB environment that watches the write-ahead log, and can fill or break the disk.
#pragma once

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include <atomic>
#include <memory>
#include <string>

namespace svgdb::testing {

class FaultyDisk {
 public:
  rocksdb::Env* env() { return env_.get(); }

  std::atomic<bool> full = false;
  // Each file creation, write, sync and rename decrements this. Below zero, all of them fail.
  std::atomic<int64_t> operations_left = INT64_MAX;
  // While set, a sync of the log waits.
  std::atomic<bool> hold_syncs = false;
  // The number of directory syncs that are still to fail.
  std::atomic<int> failing_directory_syncs = 0;
  std::atomic<uint64_t> log_syncs = 0;
  std::atomic<uint64_t> unsynced_log_bytes = 0;

 private:
  using IOStatus = rocksdb::IOStatus;
  using Options = rocksdb::IOOptions;
  using Debug = rocksdb::IODebugContext;

  bool Breaks() { return --operations_left < 0; }

  class File : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    File(std::unique_ptr<rocksdb::FSWritableFile> file, FaultyDisk& disk, bool is_log)
        : FSWritableFileOwnerWrapper(std::move(file)), disk_(disk), is_log_(is_log) {}

    IOStatus Append(const rocksdb::Slice& data, const Options& options, Debug* debug) override {
      if (disk_.full) return IOStatus::NoSpace("injected");
      if (disk_.Breaks()) return IOStatus::IOError("injected");
      if (is_log_) disk_.unsynced_log_bytes += data.size();
      return target()->Append(data, options, debug);
    }

    IOStatus Append(const rocksdb::Slice& data, const Options& options,
                    const rocksdb::DataVerificationInfo& /*info*/, Debug* debug) override {
      return Append(data, options, debug);
    }

    IOStatus Sync(const Options& options, Debug* debug) override {
      if (disk_.Breaks()) return IOStatus::IOError("injected");
      if (is_log_) {
        ++disk_.log_syncs;
        disk_.hold_syncs.wait(true);
        disk_.unsynced_log_bytes = 0;
      }
      return target()->Sync(options, debug);
    }

   private:
    FaultyDisk& disk_;
    bool is_log_;
  };

  class Directory : public rocksdb::FSDirectoryWrapper {
   public:
    Directory(std::unique_ptr<rocksdb::FSDirectory> directory, FaultyDisk& disk)
        : FSDirectoryWrapper(std::move(directory)), disk_(disk) {}

    IOStatus FsyncWithDirOptions(const Options& options, Debug* debug,
                                 const rocksdb::DirFsyncOptions& reason) override {
      if (disk_.Breaks() || disk_.failing_directory_syncs-- > 0)
        return IOStatus::IOError("injected");
      return FSDirectoryWrapper::FsyncWithDirOptions(options, debug, reason);
    }

   private:
    FaultyDisk& disk_;
  };

  class FileSystem : public rocksdb::FileSystemWrapper {
   public:
    explicit FileSystem(FaultyDisk& disk)
        : FileSystemWrapper(rocksdb::FileSystem::Default()), disk_(disk) {}

    const char* Name() const override { return "FaultyDisk"; }

    IOStatus NewWritableFile(const std::string& name, const rocksdb::FileOptions& options,
                             std::unique_ptr<rocksdb::FSWritableFile>* file,
                             Debug* debug) override {
      if (disk_.Breaks()) return IOStatus::IOError("injected");
      IOStatus status = target()->NewWritableFile(name, options, file, debug);
      if (status.ok())
        *file = std::make_unique<File>(std::move(*file), disk_, name.ends_with(".log"));
      return status;
    }

    IOStatus RenameFile(const std::string& from, const std::string& to, const Options& options,
                        Debug* debug) override {
      if (disk_.Breaks()) return IOStatus::IOError("injected");
      return target()->RenameFile(from, to, options, debug);
    }

    IOStatus NewDirectory(const std::string& name, const Options& options,
                          std::unique_ptr<rocksdb::FSDirectory>* directory, Debug* debug) override {
      IOStatus status = target()->NewDirectory(name, options, directory, debug);
      if (status.ok()) *directory = std::make_unique<Directory>(std::move(*directory), disk_);
      return status;
    }

   private:
    FaultyDisk& disk_;
  };

  std::unique_ptr<rocksdb::Env> env_ =
      rocksdb::NewCompositeEnv(std::make_shared<FileSystem>(*this));
};

}  // namespace svgdb::testing
