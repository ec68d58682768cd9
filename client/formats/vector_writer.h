// Writes the files that VectorReader reads.
#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/formats/file_format.h"
#include "client/formats/row.h"

namespace svgdb::client {

// Streams rows to a file, in memory that does not grow with it. A text format reads back as the
// same ids, vectors and payloads, and a binary format as the same vectors. Not thread-safe.
class VectorWriter {
 public:
  // `path` may be a pipe, or "-" for standard output. It is gzipped if it ends in .gz.
  static absl::StatusOr<std::unique_ptr<VectorWriter>> Create(const std::filesystem::path& path,
                                                              FileFormat format, size_t dimension);

  virtual ~VectorWriter() = default;

  // `row` has an id and `dimension` finite values, or in JSON Lines named vectors. Fails if the
  // format cannot hold it.
  virtual absl::Status Write(const Row& row) = 0;

  // Puts the file in place. Without this call, or after an error, an older file stays as it was.
  virtual absl::Status Finish() = 0;
};

}  // namespace svgdb::client
