#include "client/formats/vector_reader.h"

#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/formats/csv/csv_layout.h"
#include "client/formats/formats.h"
#include "client/formats/io/input_file.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/values/date_format.h"
#include "client/formats/word_vectors.h"

namespace svgdb::client {
namespace {

// Says what to do with a format that is known but not read.
const char* AdviceFor(std::string_view start) {
  if (start.starts_with("PK\3\4")) {
    return "this is a zip archive; unzip a .npz and use the file inside, or save a workbook as CSV";
  }
  if (start.starts_with("\xD0\xCF\x11\xE0")) return "this is an Excel workbook; save it as CSV";
  if (start.starts_with("PAR1")) return "this is a Parquet file; load it with Python's upsert_file";
  if (start.starts_with("ARROW1") || start.starts_with("\x89HDF"))
    return "this is an Arrow or HDF5 file; load it with Python's upsert_file";
  if (start.starts_with("\xBA\x16\x4F\x2F")) {
    return "this is a fastText model; import the .vec file that comes with it";
  }
  if (start.starts_with("\x80\x04\x95") || start.starts_with("\x80\x05\x95")) {
    return "this is a Python pickle; save it with to_json, numpy.save or save_word2vec_format";
  }
  return nullptr;
}

bool IsTable(FileFormat format) { return format == FileFormat::kCsv || format == FileFormat::kTsv; }

bool HasTableOptions(const ReadOptions& options) {
  return options.delimiter || options.decimal_mark || options.no_header || options.quoting;
}

bool HasColumnOptions(const ReadOptions& options) {
  return options.id_column || options.vector_column || options.dialect ||
         !options.coordinate_columns.empty() || !options.payload_columns.empty() ||
         !options.text_columns.empty() || !options.number_columns.empty() ||
         !options.date_formats.empty() || !options.column_names.empty();
}

// An option that cannot apply is refused, so that the user does not think it took effect.
absl::Status CheckOptionsApply(const InputFile& file, FileFormat format, ReadOptions options) {
  for (const std::string& entry : options.date_formats) {
    const absl::Status parsed = DateFormat::FromOption(entry).status();
    if (!parsed.ok()) return file.Error(std::string(parsed.message()));
  }
  if (IsTable(format)) return absl::OkStatus();
  // In JSON, the decimal mark is that of the amounts in strings.
  if (!options.number_columns.empty()) options.decimal_mark.reset();
  if (HasTableOptions(options)) {
    return file.Error(
        "--delimiter, --decimal-mark, --quoting and --no-header are only for CSV and TSV");
  }
  if (IsText(format)) {
    if (options.dialect.value_or(Dialect::kPlain) == Dialect::kPlain) return absl::OkStatus();
    return file.Error("--dialect python and postgres are only for CSV and TSV");
  }
  if (format == FileFormat::kWordVectors) {
    if (!HasColumnOptions(options)) return absl::OkStatus();
    return file.Error("this is a file of word vectors, which has no columns to choose");
  }
  if (options.encoding || HasColumnOptions(options)) {
    return file.Error("this is a binary file, which has no columns and no encoding to choose");
  }
  return absl::OkStatus();
}

// GloVe's files end in .txt, as tables may, so a file without a header may hold word vectors.
absl::StatusOr<std::unique_ptr<VectorReader>> OpenTable(LineReader lines, ReadOptions options) {
  options.no_header |= !options.column_names.empty();
  absl::StatusOr<CsvLayout> layout = FindCsvLayout(lines, options);
  if (!(layout.ok() && layout->names_vector) && !HasTableOptions(options) &&
      !HasColumnOptions(options) && LooksLikeWordVectors(lines)) {
    return OpenTextWordVectors(std::move(lines), options);
  }
  SVGDB_TRY(layout.status());
  return OpenCsv(std::move(lines), *std::move(layout), options);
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
  Word2VecForm word2vec = Word2VecForm::kNone;
  if (!format || format == FileFormat::kWordVectors) {
    SVGDB_TRY_ASSIGN(word2vec, PeekWord2VecForm(file));
    if (word2vec != Word2VecForm::kNone) format = FileFormat::kWordVectors;
  }
  if (!format) {
    return file.Error(absl::StrCat("unknown format; give --format ", kReadFormatNames,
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
    case FileFormat::kWordVectors:
      if (word2vec == Word2VecForm::kBinary) return OpenBinaryWordVectors(std::move(file), options);
      break;
    case FileFormat::kCsv:
    case FileFormat::kTsv:
    case FileFormat::kJsonLines:
      break;
  }
  SVGDB_TRY_ASSIGN(LineReader lines, LineReader::Open(std::move(file), start, options.encoding));
  if (format == FileFormat::kJsonLines) return OpenJson(std::move(lines), options);
  if (format == FileFormat::kWordVectors) return OpenTextWordVectors(std::move(lines), options);
  return OpenTable(std::move(lines), options);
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
