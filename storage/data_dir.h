// The directory that contains the RocksDB database, with its lock and its format version.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb {

// The format that this build writes, and the newest that it reads. docs/storage.md
// describes it.
inline constexpr uint32_t kFormatVersion = 2;
// The first format that stores the counts and checksums of checksums.h.
inline constexpr uint32_t kFormatWithSums = 2;

// Holds a data directory for this process until it is destroyed.
class DataDir {
 public:
  // Returns FailedPrecondition if another server holds the directory.
  static absl::StatusOr<std::unique_ptr<DataDir>> Lock(const std::filesystem::path& path,
                                                       bool create);

  DataDir(const DataDir&) = delete;
  DataDir& operator=(const DataDir&) = delete;
  ~DataDir();

  // Makes this the process's working directory, and path() ".". If the directory is then moved or
  // removed, nothing is written into another one that takes its name.
  absl::Status MakeWorkingDirectory();

  // The lock lasts until this descriptor and all its duplicates are closed.
  int descriptor() const { return descriptor_; }
  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path database_path() const { return path_ / "rocksdb"; }
  std::filesystem::path format_path() const { return path_ / "FORMAT"; }
  std::filesystem::path receipt_path() const { return path_ / "RECEIPT"; }

  // The format version has a file of its own, because opening a database of a newer format could
  // change that database. The file is written once the database exists.
  //
  // Returns 0 if the file is missing, FailedPrecondition for a newer format, or DataLoss.
  absl::StatusOr<uint32_t> ReadFormat() const;
  absl::Status WriteFormat() const;

 private:
  DataDir(std::filesystem::path path, int descriptor)
      : path_(std::move(path)), descriptor_(descriptor) {}

  std::filesystem::path path_;
  int descriptor_;
};

}  // namespace svgdb
