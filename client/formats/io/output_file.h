// Writes a file atomically, or writes to a pipe.
#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/formats/io/temporary_file.h"

struct gzFile_s;

namespace svgdb::client {

// Whether `path` is "-", or the file or pipe that standard output goes to.
bool IsStandardOutput(const std::filesystem::path& path);

// A file that appears whole at Commit() or not at all; until then, an older file is left alone.
// Pipes, devices and standard output are written directly. A name that ends in .gz is gzipped.
class OutputFile {
 public:
  static absl::StatusOr<std::unique_ptr<OutputFile>> Create(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  absl::Status Write(std::string_view bytes);

  // For a header that depends on the rows: Defer() keeps bytes on disk, and ReadDeferred() fills
  // `out` with the next of those bytes. Defer() must not be called after ReadDeferred().
  absl::Status Defer(std::string_view bytes);
  absl::Status ReadDeferred(std::span<char> out);

  absl::Status Commit();

  // Returns InvalidArgument, as "FILE: CAUSE".
  absl::Status Error(const std::string& cause) const;

 private:
  OutputFile() = default;
  absl::Status Open(const std::filesystem::path& path);
  absl::Status SystemError() const;

  std::string name_;
  int descriptor_ = -1;
  gzFile_s* stream_ = nullptr;  // The stream owns a duplicate of `descriptor_`.
  // The content is written to `partial_`, which Commit() renames to `target_`. Both are empty when
  // the output is written directly.
  std::filesystem::path target_;
  std::string partial_;
  TemporaryFile deferred_;
  bool reading_deferred_ = false;
};

}  // namespace svgdb::client
