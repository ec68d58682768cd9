#include "storage/rocksdb/fence.h"

#include <filesystem>
#include <utility>

namespace svgdb {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

IOStatus Refusal() { return IOStatus::IOError("the database is being opened again"); }

}  // namespace

Fence::Fence(const std::shared_ptr<rocksdb::FileSystem>& inner, const Fence* earlier)
    : FileSystemWrapper(inner),
      pins_(earlier != nullptr ? earlier->pins_ : std::make_shared<Pins>()) {}

// If a deletion here fails or a crash prevents it, RocksDB removes the table when it next opens.
Fence::~Fence() {
  std::vector<std::string> unused;
  {
    const MutexLock lock(pins_->mutex);
    for (const std::string& name : pinned_) {
      const auto pin = pins_->by_name.find(name);
      if (--pin->second.holders > 0) continue;
      if (!pin->second.deleted_path.empty()) unused.push_back(pin->second.deleted_path);
      pins_->by_name.erase(pin);
    }
  }
  for (const std::string& path : unused)
    target()->DeleteFile(path, {}, nullptr).PermitUncheckedError();
}

IOStatus Fence::Raise(const std::string& directory) {
  const WriterLock lock(mutex_);
  if (is_raised_) return IOStatus::OK();
  std::vector<std::string> names;
  if (IOStatus status = target()->GetChildren(directory, {}, &names, nullptr); !status.ok())
    return status;
  std::erase_if(names, [](const std::string& name) { return !name.ends_with(".sst"); });
  pinned_ = std::move(names);
  is_raised_ = true;
  const MutexLock pins_lock(pins_->mutex);
  for (const std::string& name : pinned_) ++pins_->by_name[name].holders;
  return target()->UnlockFile(lock_, {}, nullptr);
}

IOStatus Fence::NewWritableFile(const std::string& name, const rocksdb::FileOptions& options,
                                std::unique_ptr<rocksdb::FSWritableFile>* file,
                                IODebugContext* debug) {
  const ReaderLock lock(mutex_);
  return is_raised_ ? Refusal() : target()->NewWritableFile(name, options, file, debug);
}

IOStatus Fence::RenameFile(const std::string& from, const std::string& to, const IOOptions& options,
                           IODebugContext* debug) {
  const ReaderLock lock(mutex_);
  return is_raised_ ? Refusal() : target()->RenameFile(from, to, options, debug);
}

IOStatus Fence::DeleteFile(const std::string& name, const IOOptions& options,
                           IODebugContext* debug) {
  const ReaderLock lock(mutex_);
  if (is_raised_) return Refusal();
  MutexLock pins_lock(pins_->mutex);
  const auto pin = pins_->by_name.find(std::filesystem::path(name).filename());
  if (pin != pins_->by_name.end()) {
    pin->second.deleted_path = name;
    return IOStatus::OK();
  }
  pins_lock.Unlock();
  return target()->DeleteFile(name, options, debug);
}

IOStatus Fence::LockFile(const std::string& name, const IOOptions& options,
                         rocksdb::FileLock** lock, IODebugContext* debug) {
  const WriterLock guard(mutex_);
  IOStatus status = target()->LockFile(name, options, lock, debug);
  if (status.ok()) lock_ = *lock;
  return status;
}

IOStatus Fence::UnlockFile(rocksdb::FileLock* lock, const IOOptions& options,
                           IODebugContext* debug) {
  const ReaderLock guard(mutex_);
  return is_raised_ ? IOStatus::OK() : target()->UnlockFile(lock, options, debug);
}

}  // namespace svgdb
