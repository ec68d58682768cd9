// Changes to files that survive a power cut.
#pragma once

#include <cerrno>
#include <filesystem>
#include <string>

#include "absl/status/status.h"

namespace svgdb {

// "cannot ACTION PATH: CAUSE".
absl::Status SystemError(const char* action, const std::filesystem::path& path, int error = errno);

inline bool Exists(const std::filesystem::path& path) {
  std::error_code error;
  return std::filesystem::exists(path, error);
}

// Syncs a file, or the entries of a directory.
absl::Status SyncPath(const std::filesystem::path& path);

// `path` is absolute. Its missing parents are created too.
absl::Status CreateDirectoryDurably(const std::filesystem::path& path);

absl::Status RenameDurably(const std::filesystem::path& from, const std::filesystem::path& to);

// Leaves the old content or the new, by way of PATH.new.
absl::Status ReplaceFile(const std::filesystem::path& path, const std::string& content);

}  // namespace svgdb
