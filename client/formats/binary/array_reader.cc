#include "client/formats/binary/array_reader.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "client/base/try.h"
#include "client/formats/formats.h"

namespace svgdb::client {
namespace {

// The error for an array that holds `actual_bytes`, which is not what its header says.
absl::Status WrongSize(const InputFile& file, const ArrayLayout& layout, uint64_t actual_bytes) {
  const std::string promise =
      absl::StrFormat("its header promises %d rows of %d values", layout.rows, layout.dimension);
  const uint64_t elements = actual_bytes / layout.type.bytes;
  if (elements >= layout.rows * layout.dimension) {
    return file.Error("the file goes on past its last row; " + promise, layout.rows);
  }
  uint64_t whole_rows = elements / layout.dimension;
  if (layout.column_major) {
    const uint64_t before_last_column = layout.rows * (layout.dimension - 1);
    whole_rows = elements - std::min(elements, before_last_column);
  }
  return file.Error("the file is cut short; " + promise, whole_rows);
}

class ArrayReader final : public VectorReader {
 public:
  ArrayReader(InputFile file, const ArrayLayout& layout)
      : file_(std::move(file)), layout_(layout), bytes_(layout.dimension * layout.type.bytes) {
    row_.vector.resize(layout.dimension);
  }

  size_t dimension() const override { return layout_.dimension; }

  std::optional<double> Progress() const override {
    return layout_.rows == 0 ? 1.0 : static_cast<double>(next_row_) / layout_.rows;
  }

  absl::StatusOr<const Row*> Next() override {
    if (next_row_ == layout_.rows) {
      if (!layout_.column_major) SVGDB_TRY(ExpectEnd());
      return nullptr;
    }
    SVGDB_TRY(layout_.column_major ? GatherRow() : ReadRow());
    layout_.type.Decode(bytes_.data(), row_.vector);
    ++next_row_;
    return &row_;
  }

 private:
  static constexpr size_t kBlockBytes = 8U << 20U;

  absl::Status ReadRow() {
    SVGDB_TRY_ASSIGN(const size_t got, file_.Read(bytes_, next_row_));
    if (got == bytes_.size()) return absl::OkStatus();
    return WrongSize(file_, layout_, next_row_ * bytes_.size() + got);
  }

  // Reading past the end is also what verifies a gzip checksum.
  absl::Status ExpectEnd() {
    SVGDB_TRY_ASSIGN(const size_t got, file_.Read(bytes_, next_row_));
    if (got == 0) return absl::OkStatus();
    return WrongSize(file_, layout_, next_row_ * bytes_.size() + got);
  }

  // Each row is spread over the whole of a column-major file, so many rows are read at once.
  absl::Status GatherRow() {
    const size_t width = layout_.type.bytes;
    if (next_row_ == block_first_row_ + block_rows_) {
      block_first_row_ = next_row_;
      block_rows_ = std::min<uint64_t>(kBlockBytes / bytes_.size(), layout_.rows - next_row_);
      block_.resize(block_rows_ * bytes_.size());
      for (size_t column = 0; column < layout_.dimension; ++column) {
        SVGDB_TRY(file_.ReadAhead((column * layout_.rows + next_row_) * width,
                                  {&block_[column * block_rows_ * width], block_rows_ * width}));
      }
    }
    for (size_t column = 0; column < layout_.dimension; ++column) {
      const size_t element = column * block_rows_ + (next_row_ - block_first_row_);
      std::copy_n(&block_[element * width], width, &bytes_[column * width]);
    }
    return absl::OkStatus();
  }

  InputFile file_;
  const ArrayLayout layout_;
  uint64_t next_row_ = 0;
  std::vector<char> bytes_;  // One row, as stored.
  Row row_;

  // A run of rows of a column-major file, column after column.
  std::vector<char> block_;
  uint64_t block_first_row_ = 0;
  size_t block_rows_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> OpenArray(InputFile file, const ArrayLayout& layout) {
  if (layout.dimension < 1 || layout.dimension > kMaxFileDimension) {
    return file.Error(absl::StrFormat("the header gives vectors of %d values; 1 to %d are allowed",
                                      layout.dimension, kMaxFileDimension));
  }
  const uint64_t row_bytes = layout.dimension * layout.type.bytes;
  if (layout.rows > INT64_MAX / row_bytes) {
    return file.Error(
        absl::StrFormat("the header promises %d rows, more than a file can hold", layout.rows));
  }
  const uint64_t promised_bytes = layout.rows * row_bytes;
  // Asking for one extra byte shows whether the file is longer than its header says.
  if (layout.column_major) SVGDB_TRY(file.MakeSeekable(promised_bytes + 1));
  const uint64_t actual_bytes = file.RemainingBytes().value_or(promised_bytes);
  if (actual_bytes != promised_bytes) return WrongSize(file, layout, actual_bytes);
  return std::make_unique<ArrayReader>(std::move(file), layout);
}

}  // namespace svgdb::client
