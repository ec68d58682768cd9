// .fvecs and .bvecs: each row is its length, as a little-endian int32, then that many float32 or
// uint8 values. Nothing in the content marks the format or counts the rows.

#include <array>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "client/base/try.h"
#include "client/formats/formats.h"

namespace svgdb::client {
namespace {

constexpr char kCutShort[] = "the file is cut short inside this row";

// Reads the length that starts `row`. Returns nothing at the end of the file.
absl::StatusOr<std::optional<int32_t>> ReadLength(InputFile& file, uint64_t row) {
  std::array<char, 4> bytes{};
  SVGDB_TRY_ASSIGN(const size_t got, file.Read(bytes, row));
  if (got == 0) return std::nullopt;
  if (got < bytes.size()) return file.Error(kCutShort, row);
  uint32_t length = 0;
  for (int i = 3; i >= 0; --i) length = length << 8U | static_cast<uint8_t>(bytes[i]);
  return static_cast<int32_t>(length);
}

class VecsReader final : public VectorReader {
 public:
  // `file` is just past the length of the first row.
  VecsReader(InputFile file, ElementType type, size_t dimension)
      : file_(std::move(file)), type_(type), bytes_(dimension * type.bytes) {
    row_.vector.resize(dimension);
  }

  size_t dimension() const override { return row_.vector.size(); }

  std::optional<double> Progress() const override { return file_.Progress(); }

  absl::StatusOr<const Row*> Next() override {
    if (next_row_ > 0) {
      SVGDB_TRY_ASSIGN(const std::optional<int32_t> length, ReadLength(file_, next_row_));
      if (!length) return nullptr;
      if (std::cmp_not_equal(*length, dimension())) {
        return file_.Error(
            absl::StrFormat("this row claims %d values but the first has %d; the file is damaged, "
                            "or is not of the format that its name says",
                            *length, dimension()),
            next_row_);
      }
    }
    SVGDB_TRY_ASSIGN(const size_t got, file_.Read(bytes_, next_row_));
    if (got < bytes_.size()) return file_.Error(kCutShort, next_row_);
    type_.Decode(bytes_.data(), row_.vector);
    ++next_row_;
    return &row_;
  }

 private:
  InputFile file_;
  const ElementType type_;
  uint64_t next_row_ = 0;
  std::vector<char> bytes_;  // One row's values, as stored.
  Row row_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> OpenVecs(InputFile file, ElementType type) {
  SVGDB_TRY_ASSIGN(const std::optional<int32_t> length, ReadLength(file, 0));
  const int32_t dimension = length.value_or(0);
  if (dimension < 1 || std::cmp_greater(dimension, kMaxFileDimension)) {
    return file.Error(absl::StrFormat("this row claims %d values; 1 to %d are allowed", dimension,
                                      kMaxFileDimension),
                      0);
  }
  return std::make_unique<VecsReader>(std::move(file), type, dimension);
}

}  // namespace svgdb::client
