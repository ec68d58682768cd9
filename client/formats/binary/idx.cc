// Reads IDX, the format of MNIST: two zero bytes, a type code, the number of axes, a 32-bit size
// for each axis, then the array. Everything is big-endian. The first axis counts the rows and the
// others are flattened, so a file of labels has rows of one value.

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/base/try.h"
#include "client/formats/binary/array_reader.h"
#include "client/formats/formats.h"

namespace svgdb::client {
namespace {

std::optional<ElementType> TypeOfCode(char code) {
  constexpr std::endian kBig = std::endian::big;
  switch (code) {
    case 0x08:
      return ElementType{ElementType::kUnsigned, 1, kBig};
    case 0x09:
      return ElementType{ElementType::kSigned, 1, kBig};
    case 0x0B:
      return ElementType{ElementType::kSigned, 2, kBig};
    case 0x0C:
      return ElementType{ElementType::kSigned, 4, kBig};
    case 0x0D:
      return ElementType{ElementType::kFloat, 4, kBig};
    case 0x0E:
      return ElementType{ElementType::kFloat, 8, kBig};
    default:
      return std::nullopt;
  }
}

absl::StatusOr<uint64_t> ReadAxisSize(InputFile& file) {
  SVGDB_TRY_ASSIGN(const std::string bytes, file.ReadHeader(4));
  uint64_t size = 0;
  for (const char byte : bytes) size = size << 8U | static_cast<uint8_t>(byte);
  return size;
}

}  // namespace

bool IsIdx(std::string_view start) {
  return start.size() >= 4 && start[0] == 0 && start[1] == 0 && TypeOfCode(start[2]) &&
         start[3] != 0;
}

absl::StatusOr<std::unique_ptr<VectorReader>> OpenIdx(InputFile file) {
  SVGDB_TRY_ASSIGN(const std::string magic, file.ReadHeader(4));
  ArrayLayout layout{.type = *TypeOfCode(magic[2]), .dimension = 1};
  SVGDB_TRY_ASSIGN(layout.rows, ReadAxisSize(file));
  const int axes = static_cast<uint8_t>(magic[3]);
  for (int axis = 1; axis < axes; ++axis) {
    SVGDB_TRY_ASSIGN(const uint64_t size, ReadAxisSize(file));
    layout.dimension *= size;
    if (layout.dimension > kMaxFileDimension) {
      return file.Error(
          absl::StrFormat("the header gives vectors of %d values or more; 1 to %d are allowed",
                          layout.dimension, kMaxFileDimension));
    }
  }
  return OpenArray(std::move(file), layout);
}

}  // namespace svgdb::client
