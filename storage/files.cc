#include "storage/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <fstream>
#include <system_error>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

namespace svgdb {

absl::Status SystemError(const char* action, const std::filesystem::path& path, int error) {
  return absl::FailedPreconditionError(absl::StrFormat("cannot %s %s: %s", action, path.string(),
                                                       std::generic_category().message(error)));
}

absl::Status SyncPath(const std::filesystem::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return SystemError("open", path);
  absl::Status status = fsync(descriptor) == 0 ? absl::OkStatus() : SystemError("sync", path);
  close(descriptor);
  return status;
}

absl::Status CreateDirectoryDurably(const std::filesystem::path& path) {
  if (Exists(path) || path == path.parent_path()) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(CreateDirectoryDurably(path.parent_path()));
  std::error_code error;
  std::filesystem::create_directory(path, error);
  if (error) return SystemError("create the data directory", path, error.value());
  return SyncPath(path.parent_path());
}

absl::Status RenameDurably(const std::filesystem::path& from, const std::filesystem::path& to) {
  if (rename(from.c_str(), to.c_str()) != 0) return SystemError("rename", from);
  return SyncPath(to.parent_path());
}

absl::Status ReplaceFile(const std::filesystem::path& path, const std::string& content) {
  const std::filesystem::path draft = path.string() + ".new";
  if (!(std::ofstream(draft) << content << std::flush)) return SystemError("write", draft);
  SVGDB_RETURN_IF_ERROR(SyncPath(draft));
  return RenameDurably(draft, path);
}

}  // namespace svgdb
