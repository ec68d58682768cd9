// Keeps a database taking writes through full disks and I/O errors. For storage/ alone.
#pragma once

#include <memory>
#include <mutex>
#include <utility>

#include "absl/status/status.h"
#include "core/base/fair_shared_mutex.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {

// After a failure it opens the database again, as a restart would. RocksDB 7.8's own Resume() is no
// substitute: with atomic flushes, it has several ways to abort or to wait for ever. Thread-safe.
class Recovery {
 public:
  explicit Recovery(std::shared_ptr<Rocks> rocks) : current_(std::move(rocks)) {}

  // For reading. It has every write that has succeeded, and stays readable if it is replaced.
  std::shared_ptr<Rocks> current() const;

  // The batch is synced. If this fails it is absent, unless the process ends before the next
  // write that succeeds.
  absl::Status Write(rocksdb::WriteBatch& batch);
  absl::Status Flush();

 private:
  absl::Status ReplaceIfFailed();

  FairSharedMutex writes_mutex_;  // Shared by writes, and held to replace `current_`.
  mutable std::mutex current_mutex_;
  std::shared_ptr<Rocks> current_;
};

}  // namespace svgdb
