#include "client/formats/vector_writer.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/columns.h"
#include "client/formats/csv/csv_writer.h"
#include "client/formats/io/output_file.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

std::string IdToJson(const RowId& id) {
  const auto* text = std::get_if<std::string>(&id);
  return text != nullptr ? JsonString(*text) : std::to_string(std::get<uint64_t>(id));
}

// Returns the member of a row's object that holds its vector or vectors.
std::string VectorsToJson(const Row& row) {
  if (!row.vectors) return "\"vector\": " + FormatNumberList(row.vector);
  std::string json = JsonString(kNamedVectorsKey) + ": {";
  const char* separator = "";
  for (const Field& vector : *row.vectors)
    absl::StrAppend(&json, std::exchange(separator, ", "), JsonString(vector.name), ": ",
                    vector.json);
  return json + "}";
}

class JsonLinesWriter final : public VectorWriter {
 public:
  explicit JsonLinesWriter(std::unique_ptr<OutputFile> file) : file_(std::move(file)) {}

  absl::Status Write(const Row& row) override {
    std::string line = absl::StrCat("{\"id\": ", IdToJson(*row.id), ", ", VectorsToJson(row));
    for (const Field& field : row.payload) {
      absl::StrAppend(&line, ", ", JsonString(ColumnOfField(field.name, row.vectors.has_value())),
                      ": ", field.json);
    }
    return file_->Write(line + "}\n");
  }

  absl::Status Finish() override { return file_->Commit(); }

 private:
  const std::unique_ptr<OutputFile> file_;
};

void AppendWord(uint32_t word, std::endian order, std::string& bytes) {
  for (unsigned i = 0; i < 4; ++i) {
    bytes += static_cast<char>(word >> (8 * (order == std::endian::little ? i : 3 - i)));
  }
}

// Writes .npy, IDX, .fvecs and .bvecs. The readers in binary/ describe these formats.
class BinaryWriter final : public VectorWriter {
 public:
  BinaryWriter(std::unique_ptr<OutputFile> file, FileFormat format, size_t dimension)
      : file_(std::move(file)), format_(format), dimension_(dimension) {}

  absl::Status Write(const Row& row) override {
    const std::endian order = format_ == FileFormat::kIdx ? std::endian::big : std::endian::little;
    bytes_.clear();
    if (!HasHeader()) AppendWord(dimension_, order, bytes_);
    for (const float value : row.vector) {
      if (format_ != FileFormat::kBvecs) {
        AppendWord(std::bit_cast<uint32_t>(value), order, bytes_);
      } else if (value >= 0 && value <= UINT8_MAX && value == std::floor(value)) {
        bytes_ += static_cast<char>(static_cast<uint8_t>(value));
      } else {
        return file_->Error(
            absl::StrCat("point ", IdToJson(*row.id), " has the value ", FloatToJson(value),
                         " but .bvecs holds only whole numbers from 0 to 255; use .fvecs"));
      }
    }
    ++rows_;
    return HasHeader() ? file_->Defer(bytes_) : file_->Write(bytes_);
  }

  absl::Status Finish() override {
    if (HasHeader()) {
      if (format_ == FileFormat::kIdx && rows_ > UINT32_MAX) {
        return file_->Error("IDX holds fewer than 2^32 rows; use .npy");
      }
      SVGDB_TRY(file_->Write(format_ == FileFormat::kNpy ? NpyHeader() : IdxHeader()));
      for (uint64_t row = 0; row < rows_; ++row) {
        SVGDB_TRY(file_->ReadDeferred(bytes_));
        SVGDB_TRY(file_->Write(bytes_));
      }
    }
    return file_->Commit();
  }

 private:
  bool HasHeader() const { return format_ == FileFormat::kNpy || format_ == FileFormat::kIdx; }

  std::string NpyHeader() const {
    // Version 1, padded so that the array starts at byte 128.
    constexpr char kDictionaryBytes = 118;
    std::string dictionary = absl::StrCat("{'descr': '<f4', 'fortran_order': False, 'shape': (",
                                          rows_, ", ", dimension_, "), }");
    dictionary.resize(kDictionaryBytes - 1, ' ');
    return "\x93NUMPY" + std::string{1, 0, kDictionaryBytes, 0} + dictionary + "\n";
  }

  std::string IdxHeader() const {
    std::string header = {0, 0, 0x0D, 2};  // Float32, on two axes.
    AppendWord(rows_, std::endian::big, header);
    AppendWord(dimension_, std::endian::big, header);
    return header;
  }

  const std::unique_ptr<OutputFile> file_;
  const FileFormat format_;
  const size_t dimension_;
  uint64_t rows_ = 0;
  std::string bytes_;  // One row, as stored.
};

}  // namespace

absl::StatusOr<std::unique_ptr<VectorWriter>> VectorWriter::Create(
    const std::filesystem::path& path, FileFormat format, size_t dimension) {
  if (format == FileFormat::kWordVectors) {
    return absl::InvalidArgumentError(absl::StrCat(
        Printable(path.string()), ": word vectors are only imported; export as ", kFormatNames));
  }
  SVGDB_TRY_ASSIGN(std::unique_ptr<OutputFile> file, OutputFile::Create(path));
  if (!IsText(format)) return std::make_unique<BinaryWriter>(std::move(file), format, dimension);
  if (format == FileFormat::kJsonLines) return std::make_unique<JsonLinesWriter>(std::move(file));
  return MakeCsvWriter(std::move(file), format == FileFormat::kTsv ? '\t' : ',');
}

}  // namespace svgdb::client
