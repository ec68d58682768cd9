// Reads the dense array that follows the header of a .npy or IDX file.
#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "client/formats/binary/element_type.h"
#include "client/formats/io/input_file.h"
#include "client/formats/vector_reader.h"

namespace svgdb::client {

// The type and the shape of an array, as its file's header claims them.
struct ArrayLayout {
  ElementType type;
  uint64_t rows = 0;
  uint64_t dimension = 0;
  bool column_major = false;
};

// `file` must be positioned at the array's first byte, and must end with the array. This function
// checks the sizes in `layout`, but the caller must check that its type is supported.
absl::StatusOr<std::unique_ptr<VectorReader>> OpenArray(InputFile file, const ArrayLayout& layout);

}  // namespace svgdb::client
