// A count of the acknowledged writes, kept outside RocksDB.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"

namespace svgdb {

// RocksDB cannot tell a log that was cut or removed from one that a crash ended. So each synced
// batch also adds one to a counter in the database, and afterwards to this file. A database whose
// counter is behind the file has lost writes.
struct Receipt {
  uint64_t writes = 0;
  // The number of a recent write-ahead log, so that an error can name a missing log.
  uint64_t log = 0;
};

// The file may lag behind the database but is never ahead of it, so the write path need not sync
// the file. Thread-safe.
class ReceiptFile {
 public:
  // Returns nothing if there is no file, and DataLoss if it is damaged.
  static absl::StatusOr<std::optional<Receipt>> Read(const std::filesystem::path& path);

  // Replaces the file.
  static absl::StatusOr<std::unique_ptr<ReceiptFile>> Create(const std::filesystem::path& path,
                                                             Receipt receipt);

  ReceiptFile(const ReceiptFile&) = delete;
  ReceiptFile& operator=(const ReceiptFile&) = delete;
  ~ReceiptFile();

  // Counts a write that RocksDB has already synced.
  void CountWrite();

  // Makes the count survive a power cut. `log` is the number of the current write-ahead log. Does
  // nothing if neither the count nor that number has changed.
  absl::Status Sync(uint64_t log);

 private:
  ReceiptFile(std::filesystem::path path, int descriptor, Receipt receipt)
      : path_(std::move(path)), descriptor_(descriptor), receipt_(receipt) {}

  bool Overwrite() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::filesystem::path path_;
  const int descriptor_;
  Mutex mutex_;  // Also serializes writes to the file.
  Receipt receipt_ ABSL_GUARDED_BY(mutex_);
  bool synced_ ABSL_GUARDED_BY(mutex_) = true;
};

}  // namespace svgdb
