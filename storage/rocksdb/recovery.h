// Lets a database resume writes after a full disk or an I/O error. Internal to storage/.
#pragma once

#include <memory>
#include <utility>

#include "absl/status/status.h"
#include "core/base/fair_shared_mutex.h"
#include "core/base/mutex.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {

// Reopens the database after a failure, as a restart would. RocksDB 7.8's own Resume() is no
// substitute: with atomic flushes, it has several ways to abort or to hang. Thread-safe.
class Recovery {
 public:
  explicit Recovery(std::shared_ptr<Rocks> rocks) : current_(std::move(rocks)) {}

  // Returns the instance to read from. That instance has every write that has succeeded so far, and
  // stays readable after it is replaced.
  std::shared_ptr<Rocks> current() const;

  // Writes and syncs the batch. A batch whose write failed has no effect, except that it may
  // reappear if the process ends before the next successful write.
  absl::Status Write(rocksdb::WriteBatch& batch);
  absl::Status Flush();

 private:
  absl::Status ReplaceIfFailed();

  // Writes hold this mutex in shared mode, and replacing the instance holds it exclusively.
  FairSharedMutex writes_mutex_;
  mutable Mutex current_mutex_;
  std::shared_ptr<Rocks> current_ ABSL_GUARDED_BY(current_mutex_);
};

}  // namespace svgdb
