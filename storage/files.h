// File operations whose effects survive a power cut.
#pragma once

#include <cerrno>
#include <filesystem>
#include <string>

#include "absl/status/status.h"

namespace svgdb {

// Returns FailedPrecondition with the message "cannot ACTION PATH: CAUSE".
absl::Status SystemError(const char* action, const std::filesystem::path& path, int error = errno);

inline bool Exists(const std::filesystem::path& path) {
  std::error_code error;
  return std::filesystem::exists(path, error);
}

// Syncs a file, or the entries of a directory.
absl::Status SyncPath(const std::filesystem::path& path);

// Creates the directory and any missing parents. `path` must be absolute.
absl::Status CreateDirectoryDurably(const std::filesystem::path& path);

absl::Status RenameDurably(const std::filesystem::path& from, const std::filesystem::path& to);

// Replaces a file atomically, by writing PATH.new and renaming it.
absl::Status ReplaceFile(const std::filesystem::path& path, const std::string& content);

}  // namespace svgdb
