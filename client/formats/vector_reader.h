// Reads files of vectors: CSV, TSV, JSON, word vectors, .npy, .fvecs, .bvecs and IDX, plain or
// gzipped.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/read_options.h"
#include "client/formats/row.h"

namespace svgdb::client {

// Streams the rows of a file, in memory that does not grow with it, except that a JSON object that
// holds many rows is read whole. Every error names the file and the cause, and the place if there
// is one: a line or a JSON record from 1, or in a binary file a row from 0. Not thread-safe.
class VectorReader {
 public:
  // Recognizes gzip, .npy, IDX and word vectors by their content, and other formats by the file's
  // name. `path` may be a pipe, or "-" for standard input. Fails at once for an uncompressed file
  // whose size contradicts its header, and for a text file without a valid first row.
  static absl::StatusOr<std::unique_ptr<VectorReader>> Open(const std::filesystem::path& path,
                                                            const ReadOptions& options = {});

  virtual ~VectorReader() = default;

  // The length of every row's vector: 1 to 32,768, or 0 in a file of named vectors.
  virtual size_t dimension() const = 0;

  // The share of the file read so far, from 0 to 1, where that is known.
  virtual std::optional<double> Progress() const = 0;

  // Returns the next row, valid until the next call, or null after the last. Must not be called
  // again after null or an error. Gzip keeps its checksum at the end, so damage to compressed
  // rows may be reported only after they were returned.
  virtual absl::StatusOr<const Row*> Next() = 0;

  // Returns notes for the user on what was assumed or left out in the rows read so far.
  virtual std::vector<std::string> Notes() const { return {}; }
};

// All the vectors of a file, one after another.
struct VectorFile {
  size_t dimension = 0;
  std::vector<float> values;

  size_t rows() const { return dimension == 0 ? 0 : values.size() / dimension; }
  std::span<const float> row(size_t index) const {
    return std::span(values).subspan(index * dimension, dimension);
  }
};

// Reads a file into memory, up to `max_rows` of it.
absl::StatusOr<VectorFile> ReadVectorFile(const std::filesystem::path& path,
                                          size_t max_rows = SIZE_MAX);

}  // namespace svgdb::client
