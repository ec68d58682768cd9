// A count of the acknowledged writes, kept outside RocksDB.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb {

// RocksDB cannot tell a log that was cut or removed from one that a crash ended. So each synced
// batch also adds one to a counter in the database, and afterwards to this file. A database whose
// counter is behind the file has lost writes.
struct Receipt {
  uint64_t writes = 0;
  // A recent log's number, so that a missing one can be named.
  uint64_t log = 0;
};

// The file may lag but is never ahead, so it needs no sync of its own on the write path.
// Thread-safe.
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

  // Counts a write that is on disk.
  void CountWrite();

  // Makes the count survive a power cut. Does nothing if neither number has changed.
  absl::Status Sync(uint64_t log);

 private:
  ReceiptFile(std::filesystem::path path, int descriptor, Receipt receipt)
      : path_(std::move(path)), descriptor_(descriptor), receipt_(receipt) {}

  bool Overwrite() const;

  const std::filesystem::path path_;
  const int descriptor_;
  std::mutex mutex_;  // Guards the next two, and the file's content.
  Receipt receipt_;
  bool synced_ = true;
};

}  // namespace svgdb
