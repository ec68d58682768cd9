// Reads a file or a pipe, plain or gzipped.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

struct gzFile_s;

namespace svgdb::client {

// The content of a file or a pipe, decompressed if it is gzipped. Errors name the file.
class InputFile {
 public:
  // The path "-" means standard input.
  static absl::StatusOr<InputFile> Open(const std::filesystem::path& path);

  // Returns the first `bytes` bytes, or all if there are fewer. Call before any read.
  absl::StatusOr<std::string> Peek(size_t bytes);

  // Fills `out` and returns the number of bytes read, which is smaller only at the end of the
  // content. `row` is used in error messages.
  absl::StatusOr<size_t> Read(std::span<char> out, std::optional<uint64_t> row = std::nullopt);

  // Returns the next `bytes` bytes, or an error that says the header is cut short.
  absl::StatusOr<std::string> ReadHeader(size_t bytes);

  // Returns the number of unread bytes, which is known only for an uncompressed, regular file.
  std::optional<uint64_t> RemainingBytes() const;

  // The share of a regular file read so far.
  std::optional<double> Progress() const;

  // Makes RemainingBytes() known and allows ReadAhead(). Gzipped or piped content is moved to a
  // nameless temporary file, up to `max_bytes` of it.
  absl::Status MakeSeekable(uint64_t max_bytes);

  // Fills `out` from `offset` bytes past the read position, and leaves the position alone.
  absl::Status ReadAhead(uint64_t offset, std::span<char> out) const;

  // Returns InvalidArgument, as "FILE: row ROW: CAUSE".
  absl::Status Error(const std::string& cause, std::optional<uint64_t> row = std::nullopt) const;

 private:
  struct Closer {
    void operator()(gzFile_s* stream) const;
  };

  InputFile() = default;
  // Makes `descriptor` the source of the content, and owns it from then on.
  absl::Status Adopt(int descriptor);
  absl::Status SystemError(const std::string& action) const;

  std::string name_;
  std::unique_ptr<gzFile_s, Closer> stream_;
  int descriptor_ = -1;                 // Owned by stream_.
  std::optional<uint64_t> file_bytes_;  // The size on disk, for a regular file.
  bool gzipped_ = false;
  uint64_t position_ = 0;  // The read position in the uncompressed content.
  std::string peeked_;     // The start of the content.
};

}  // namespace svgdb::client
