#include "storage/receipt.h"

#include <fcntl.h>
#include <unistd.h>
#include <xxhash.h>

#include <algorithm>
#include <fstream>
#include <string>

#include "core/base/bytes.h"
#include "core/base/status_macros.h"
#include "storage/files.h"

namespace svgdb {
namespace {

// A receipt is much smaller than a sector, so the disk writes it atomically.
std::string Encode(Receipt receipt) {
  std::string bytes;
  AppendLittleEndian(bytes, receipt.writes);
  AppendLittleEndian(bytes, receipt.log);
  AppendLittleEndian<uint64_t>(bytes, XXH3_64bits(bytes.data(), bytes.size()));
  return bytes;
}

}  // namespace

absl::StatusOr<std::optional<Receipt>> ReceiptFile::Read(const std::filesystem::path& path) {
  std::ifstream file(path);
  if (!file && errno == ENOENT) return std::nullopt;
  if (!file) return SystemError("read", path);
  std::string content(64, '\0');
  content.resize(file.read(content.data(), content.size()).gcount());
  std::string_view bytes = content;
  Receipt receipt;
  if (ConsumeLittleEndian(bytes, receipt.writes) && ConsumeLittleEndian(bytes, receipt.log) &&
      Encode(receipt) == content) {
    return receipt;
  }
  return absl::DataLossError(path.string() + " is damaged, so lost writes could go unnoticed");
}

absl::StatusOr<std::unique_ptr<ReceiptFile>> ReceiptFile::Create(const std::filesystem::path& path,
                                                                 Receipt receipt) {
  SVGDB_RETURN_IF_ERROR(ReplaceFile(path, Encode(receipt)));
  const int descriptor = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  if (descriptor < 0) return SystemError("open", path);
  return std::unique_ptr<ReceiptFile>(new ReceiptFile(path, descriptor, receipt));
}

ReceiptFile::~ReceiptFile() { close(descriptor_); }

void ReceiptFile::CountWrite() {
  const MutexLock lock(mutex_);
  ++receipt_.writes;
  synced_ = false;
  Overwrite();  // The data is safe even if this fails. Sync() retries, and reports the error.
}

absl::Status ReceiptFile::Sync(uint64_t log) {
  MutexLock lock(mutex_);
  if (synced_ && log <= receipt_.log) return absl::OkStatus();
  receipt_.log = std::max(receipt_.log, log);
  synced_ = Overwrite();
  if (!synced_) return SystemError("write", path_);
  lock.Unlock();
  if (fdatasync(descriptor_) == 0) return absl::OkStatus();
  absl::Status failure = SystemError("sync", path_);
  lock.Lock();
  synced_ = false;
  return failure;
}

bool ReceiptFile::Overwrite() const {
  const std::string bytes = Encode(receipt_);
  return pwrite(descriptor_, bytes.data(), bytes.size(), 0) == std::ssize(bytes);
}

}  // namespace svgdb
