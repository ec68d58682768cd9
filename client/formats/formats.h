// The formats behind VectorReader::Open(). Each Open function takes a file at its first byte.
#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/formats/binary/element_type.h"
#include "client/formats/io/input_file.h"
#include "client/formats/vector_reader.h"

namespace svgdb::client {

// The API's limit on the dimension, which also bounds what a header can make a reader allocate.
inline constexpr size_t kMaxFileDimension = 32768;

bool IsNpy(std::string_view start);
absl::StatusOr<std::unique_ptr<VectorReader>> OpenNpy(InputFile file);

bool IsIdx(std::string_view start);
absl::StatusOr<std::unique_ptr<VectorReader>> OpenIdx(InputFile file);

absl::StatusOr<std::unique_ptr<VectorReader>> OpenVecs(InputFile file, ElementType type);

class LineReader;
struct CsvLayout;
absl::StatusOr<std::unique_ptr<VectorReader>> OpenCsv(LineReader lines, CsvLayout layout,
                                                      const ReadOptions& options);
absl::StatusOr<std::unique_ptr<VectorReader>> OpenJson(LineReader lines,
                                                       const ReadOptions& options);

}  // namespace svgdb::client
