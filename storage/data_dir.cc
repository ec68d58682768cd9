#include "storage/data_dir.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <fstream>
#include <string>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "core/base/status_macros.h"
#include "storage/files.h"

namespace svgdb {
namespace {

constexpr char kFormatPrefix[] = "svgdb format ";

}  // namespace

absl::StatusOr<std::unique_ptr<DataDir>> DataDir::Lock(const std::filesystem::path& path,
                                                       bool create) {
  if (create) {
    std::error_code error;
    const std::filesystem::path absolute = std::filesystem::absolute(path, error);
    if (error) return SystemError("find the data directory", path, error.value());
    SVGDB_RETURN_IF_ERROR(CreateDirectoryDurably(absolute));
  }
  const int descriptor = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return SystemError("open the data directory", path);
  std::unique_ptr<DataDir> dir(new DataDir(path, descriptor));
  if (flock(descriptor, LOCK_EX | LOCK_NB) == 0) return dir;
  if (errno != EWOULDBLOCK) return SystemError("lock the data directory", path);
  return absl::FailedPreconditionError(
      absl::StrFormat("the data directory %s is in use by another svgdb-server; "
                      "stop that one, or choose another --data-dir",
                      path.string()));
}

DataDir::~DataDir() { close(descriptor_); }

absl::Status DataDir::MakeWorkingDirectory() {
  if (fchdir(descriptor_) != 0) return SystemError("enter the data directory", path_);
  path_ = ".";
  return absl::OkStatus();
}

absl::StatusOr<uint32_t> DataDir::ReadFormat() const {
  std::ifstream file(format_path());
  if (!file && errno == ENOENT) return 0;
  if (!file) return SystemError("read", format_path());
  std::string line;
  std::getline(file, line);
  absl::string_view rest = line;
  uint32_t version = 0;
  if (!absl::ConsumePrefix(&rest, kFormatPrefix) || !absl::SimpleAtoi(rest, &version) ||
      version == 0) {
    return absl::DataLossError(absl::StrFormat("%s is damaged: it should read \"%sN\"",
                                               format_path().string(), kFormatPrefix));
  }
  if (version <= kFormatVersion) return version;
  return absl::FailedPreconditionError(absl::StrFormat(
      "%s says that the data has format %d, which is newer than the format %d that this "
      "svgdb-server reads; run a newer svgdb-server, or, if none has ever run here, remove "
      "that damaged file and run svgdb-server --repair",
      format_path().string(), version, kFormatVersion));
}

absl::Status DataDir::WriteFormat() const {
  // Without this sync, a power cut could keep FORMAT but lose the database's directory.
  SVGDB_RETURN_IF_ERROR(SyncPath(path_));
  return ReplaceFile(format_path(), absl::StrFormat("%s%d\n", kFormatPrefix, kFormatVersion));
}

}  // namespace svgdb
