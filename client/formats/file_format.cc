#include "client/formats/file_format.h"

#include <utility>

#include "absl/strings/match.h"

namespace svgdb::client {

std::optional<FileFormat> FormatNamed(const std::string& name) {
  using enum FileFormat;
  constexpr std::pair<const char*, FileFormat> kNames[] = {
      {"csv", kCsv},           {"tsv", kTsv},         {"tab", kTsv},
      {"txt", kTsv},           {"jsonl", kJsonLines}, {"ndjson", kJsonLines},
      {"json", kJsonLines},    {"npy", kNpy},         {"fvecs", kFvecs},
      {"bvecs", kBvecs},       {"idx", kIdx},         {"word2vec", kWordVectors},
      {"glove", kWordVectors}, {"vec", kWordVectors}};
  for (const auto& [known, format] : kNames) {
    if (absl::EqualsIgnoreCase(name, known)) return format;
  }
  return std::nullopt;
}

std::optional<FileFormat> FormatOfPath(const std::filesystem::path& path) {
  const std::string extension = (HasGzipName(path) ? path.stem() : path).extension();
  return extension.empty() ? std::nullopt : FormatNamed(extension.substr(1));
}

bool HasGzipName(const std::filesystem::path& path) {
  return absl::EqualsIgnoreCase(path.extension().string(), ".gz");
}

bool IsText(FileFormat format) {
  return format == FileFormat::kCsv || format == FileFormat::kTsv ||
         format == FileFormat::kJsonLines;
}

}  // namespace svgdb::client
