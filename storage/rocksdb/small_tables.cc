#include "storage/rocksdb/small_tables.h"

#include <map>
#include <string>
#include <utility>

#include "core/base/mutex.h"

namespace svgdb {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

constexpr size_t kSmallTableBytes = 4096;  // Larger than any empty table.

// The deferred write failures, by the path of the table. Thread-safe.
class Failures {
 public:
  void Add(const std::string& path, const IOStatus& status) {
    const MutexLock lock(mutex_);
    failures_.try_emplace(path, status);
  }

  IOStatus Of(const std::string& path) const {
    const MutexLock lock(mutex_);
    const auto found = failures_.find(path);
    return found == failures_.end() ? IOStatus::OK() : found->second;
  }

  void Forget(const std::string& path) {
    const MutexLock lock(mutex_);
    failures_.erase(path);
  }

 private:
  mutable Mutex mutex_;
  std::map<std::string, IOStatus> failures_ ABSL_GUARDED_BY(mutex_);
};

class Table final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  Table(std::unique_ptr<rocksdb::FSWritableFile> file, std::string path, Failures& failures)
      : FSWritableFileOwnerWrapper(std::move(file)), path_(std::move(path)), failures_(failures) {}

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    bytes_ += data.size();
    return Defer(target()->Append(data, options, debug));
  }

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& /*info*/, IODebugContext* debug) override {
    return Append(data, options, debug);
  }

  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    return Defer(target()->Sync(options, debug));
  }

  IOStatus Close(const IOOptions& options, IODebugContext* debug) override {
    return Defer(target()->Close(options, debug));
  }

 private:
  IOStatus Defer(IOStatus status) {
    if (status.ok() || bytes_ > kSmallTableBytes) return status;
    failures_.Add(path_, status);
    return IOStatus::OK();
  }

  std::string path_;
  Failures& failures_;
  size_t bytes_ = 0;
};

class FileSystem final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "DeferFailuresOfSmallTables"; }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (status.ok() && path.ends_with(".sst"))
      *file = std::make_unique<Table>(std::move(*file), path, failures_);
    return status;
  }

  IOStatus NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& options,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               IODebugContext* debug) override {
    if (IOStatus failure = failures_.Of(path); !failure.ok()) return failure;
    return target()->NewRandomAccessFile(path, options, file, debug);
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    failures_.Forget(path);
    return target()->DeleteFile(path, options, debug);
  }

 private:
  Failures failures_;
};

}  // namespace

std::shared_ptr<rocksdb::FileSystem> DeferFailuresOfSmallTables(
    const std::shared_ptr<rocksdb::FileSystem>& inner) {
  return std::make_shared<FileSystem>(inner);
}

}  // namespace svgdb
