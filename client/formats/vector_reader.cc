#include "client/formats/vector_reader.h"

#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/formats/formats.h"
#include "client/formats/input_file.h"
#include "client/formats/line_reader.h"

namespace svgdb::client {
namespace {

// Says what to do with a format that is known but not read.
const char* AdviceFor(std::string_view start) {
  if (start.starts_with("PK\3\4")) {
    return "this is a zip archive; unzip a .npz and use the file inside, or save a workbook as CSV";
  }
  if (start.starts_with("\xD0\xCF\x11\xE0")) return "this is an Excel workbook; save it as CSV";
  if (start.starts_with("PAR1")) return "this is a Parquet file; load it with the Python client";
  return nullptr;
}

// An option that cannot apply is refused, lest the user think that it did.
absl::Status CheckOptionsApply(const InputFile& file, FileFormat format,
                               const ReadOptions& options) {
  if (format == FileFormat::kCsv || format == FileFormat::kTsv) return absl::OkStatus();
  if (options.delimiter || options.decimal_mark || options.no_header) {
    return file.Error("--delimiter, --decimal-mark and --no-header are only for CSV and TSV");
  }
  if (!IsText(format) && (options.encoding || options.id_column || options.vector_column ||
                          !options.coordinate_columns.empty() || !options.payload_columns.empty() ||
                          !options.text_columns.empty())) {
    return file.Error("this is a binary file, which has no columns and no encoding to choose");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> VectorReader::Open(const std::filesystem::path& path,
                                                                 const ReadOptions& options) {
  SVGDB_TRY_ASSIGN(InputFile file, InputFile::Open(path));
  SVGDB_TRY_ASSIGN(const std::string start, file.Peek(8));
  if (start.empty()) return file.Error("the file is empty");
  if (const char* advice = AdviceFor(start)) return file.Error(advice);
  std::optional<FileFormat> format = options.format ? options.format : FormatOfPath(path);
  if (IsNpy(start)) format = FileFormat::kNpy;
  if (IsIdx(start)) format = FileFormat::kIdx;
  if (!format) {
    return file.Error(absl::StrCat("unknown format; give --format ", kFormatNames,
                                   ", or end the name in one of these"));
  }
  SVGDB_TRY(CheckOptionsApply(file, *format, options));
  switch (*format) {
    case FileFormat::kNpy:
      if (IsNpy(start)) return OpenNpy(std::move(file));
      return file.Error("the file does not start as a .npy file does; write it with numpy.save");
    case FileFormat::kIdx:
      if (IsIdx(start)) return OpenIdx(std::move(file));
      return file.Error("the file does not start as an IDX file does");
    case FileFormat::kFvecs:
      return OpenVecs(std::move(file), {ElementType::kFloat, 4});
    case FileFormat::kBvecs:
      return OpenVecs(std::move(file), {ElementType::kUnsigned, 1});
    case FileFormat::kCsv:
    case FileFormat::kTsv:
    case FileFormat::kJsonLines:
      break;
  }
  SVGDB_TRY_ASSIGN(LineReader lines, LineReader::Open(std::move(file), start, options.encoding));
  if (format == FileFormat::kJsonLines) return OpenJsonLines(std::move(lines), options);
  return OpenCsv(std::move(lines), options);
}

absl::StatusOr<VectorFile> ReadVectorFile(const std::filesystem::path& path, size_t max_rows) {
  SVGDB_TRY_ASSIGN(const auto reader, VectorReader::Open(path));
  VectorFile file{.dimension = reader->dimension(), .values = {}};
  while (file.rows() < max_rows) {
    SVGDB_TRY_ASSIGN(const Row* row, reader->Next());
    if (row == nullptr) break;
    file.values.insert(file.values.end(), row->vector.begin(), row->vector.end());
  }
  return file;
}

}  // namespace svgdb::client
