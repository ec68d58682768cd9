#include "storage/data_dir.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <string>
#include <system_error>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

constexpr char kFormatPrefix[] = "svgdb format ";

absl::Status SystemError(const char* action, const std::filesystem::path& path, int error = errno) {
  return absl::FailedPreconditionError(absl::StrFormat("cannot %s %s: %s", action, path.string(),
                                                       std::generic_category().message(error)));
}

absl::Status Sync(const std::filesystem::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return SystemError("open", path);
  absl::Status status = fsync(descriptor) == 0 ? absl::OkStatus() : SystemError("sync", path);
  close(descriptor);
  return status;
}

// A new directory survives a power cut only once its parent is synced.
absl::Status CreateDurably(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::exists(path, error) || path == path.parent_path()) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(CreateDurably(path.parent_path()));
  std::filesystem::create_directory(path, error);
  if (error) return SystemError("create the data directory", path, error.value());
  return Sync(path.parent_path());
}

}  // namespace

absl::StatusOr<std::unique_ptr<DataDir>> DataDir::Lock(const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::path absolute = std::filesystem::absolute(path, error);
  if (error) return SystemError("find the data directory", path, error.value());
  SVGDB_RETURN_IF_ERROR(CreateDurably(absolute));
  const int descriptor = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return SystemError("open the data directory", path);
  std::unique_ptr<DataDir> dir(new DataDir(path, descriptor));
  if (flock(descriptor, LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return SystemError("lock the data directory", path);
    return absl::FailedPreconditionError(
        absl::StrFormat("the data directory %s is in use by another svgdb-server; "
                        "stop that one, or choose another --data-dir",
                        path.string()));
  }
  SVGDB_RETURN_IF_ERROR(dir->ReadFormat());
  return dir;
}

DataDir::~DataDir() { close(descriptor_); }

absl::Status DataDir::ReadFormat() {
  std::ifstream file(format_path());
  if (!file) return errno == ENOENT ? absl::OkStatus() : SystemError("read", format_path());
  std::string line;
  std::getline(file, line);
  absl::string_view rest = line;
  uint32_t version = 0;
  if (!absl::ConsumePrefix(&rest, kFormatPrefix) || !absl::SimpleAtoi(rest, &version) ||
      version == 0) {
    return absl::DataLossError(
        absl::StrFormat("%s is damaged: it should read \"%sN\"; restore it from a backup",
                        format_path().string(), kFormatPrefix));
  }
  if (version > kFormatVersion) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "the data directory %s has format %d, which is newer than the format %d that this "
        "svgdb-server reads; run a newer svgdb-server",
        path_.string(), version, kFormatVersion));
  }
  has_format_ = true;
  return absl::OkStatus();
}

absl::Status DataDir::WriteFormat() {
  const std::filesystem::path draft = path_ / "FORMAT.new";
  if (!(std::ofstream(draft) << kFormatPrefix << kFormatVersion << '\n' << std::flush)) {
    return SystemError("write", draft);
  }
  SVGDB_RETURN_IF_ERROR(Sync(draft));
  if (rename(draft.c_str(), format_path().c_str()) != 0) return SystemError("write", format_path());
  has_format_ = true;
  return Sync(path_);
}

}  // namespace svgdb
