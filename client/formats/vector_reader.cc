#include "client/formats/vector_reader.h"

#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "client/base/try.h"
#include "client/formats/formats.h"
#include "client/formats/input_file.h"

namespace svgdb::client {
namespace {

// Returns ".fvecs" for "base.fvecs" and for "BASE.FVECS.GZ".
std::string FormatExtension(const std::filesystem::path& path) {
  const std::filesystem::path name = absl::AsciiStrToLower(path.filename().string());
  return (name.extension() == ".gz" ? name.stem() : name).extension();
}

}  // namespace

absl::StatusOr<std::unique_ptr<VectorReader>> VectorReader::Open(
    const std::filesystem::path& path) {
  SVGDB_TRY_ASSIGN(InputFile file, InputFile::Open(path));
  SVGDB_TRY_ASSIGN(const std::string start, file.Peek(8));
  if (start.empty()) return file.Error("the file is empty");
  if (IsNpy(start)) return OpenNpy(std::move(file));
  if (IsIdx(start)) return OpenIdx(std::move(file));
  if (start.starts_with("PK\3\4")) {
    return file.Error("this is a zip archive, such as .npz; unzip it and use the file inside");
  }
  const std::string extension = FormatExtension(path);
  if (extension == ".fvecs") return OpenVecs(std::move(file), {ElementType::kFloat, 4});
  if (extension == ".bvecs") return OpenVecs(std::move(file), {ElementType::kUnsigned, 1});
  if (extension == ".npy") {
    return file.Error("the file does not start as a .npy file does; write it with numpy.save");
  }
  return file.Error(
      "unknown format; expected .npy or IDX content, or a name that ends in .fvecs or .bvecs, "
      "each plain or gzipped");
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
