#include "storage/rocksdb/recovery.h"

#include <spdlog/spdlog.h>

#include "core/base/status_macros.h"

namespace svgdb {
namespace {

constexpr int kFlushTries = 3;

}  // namespace

std::shared_ptr<Rocks> Recovery::current() const {
  const MutexLock lock(current_mutex_);
  return current_;
}

absl::Status Recovery::Write(rocksdb::WriteBatch& batch) {
  SVGDB_RETURN_IF_ERROR(ReplaceIfFailed());
  const ReaderLock lock(writes_mutex_);
  return current()->Write(batch);
}

// A flush is retried, because the one at shutdown gets no later chance after a transient fault.
absl::Status Recovery::Flush() {
  absl::Status status;
  for (int i = 0; i < kFlushTries; ++i) {
    status = ReplaceIfFailed();
    if (status.ok()) status = current()->Flush();
    if (status.ok()) break;
  }
  return status;
}

absl::Status Recovery::ReplaceIfFailed() {
  if (current()->failure().ok()) return absl::OkStatus();
  const WriterLock lock(writes_mutex_);
  const std::shared_ptr<Rocks> failed = current();
  if (failed->failure().ok()) return absl::OkStatus();
  SVGDB_ASSIGN_OR_RETURN(std::shared_ptr<Rocks> successor, failed->OpenAgain());
  if (failed->failure().IsCorruption()) {
    spdlog::error("a table is damaged, so compactions stop until svgdb-server --repair has run: {}",
                  failed->failure().ToString());
  } else {
    spdlog::info("writes resume after a disk failure: {}", failed->failure().ToString());
  }
  const MutexLock current_lock(current_mutex_);
  current_ = std::move(successor);
  return absl::OkStatus();
}

}  // namespace svgdb
