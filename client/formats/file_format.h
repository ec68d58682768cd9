// The file formats of import and export, and their names.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace svgdb::client {

enum class FileFormat { kCsv, kTsv, kJsonLines, kNpy, kFvecs, kBvecs, kIdx, kWordVectors };

// The formats that can be written, and those that can be read.
inline constexpr char kFormatNames[] = "csv|tsv|jsonl|npy|fvecs|bvecs|idx";
inline constexpr char kReadFormatNames[] = "csv|tsv|jsonl|json|npy|fvecs|bvecs|idx|word2vec";

// Accepts any of kReadFormatNames, or another common extension such as "ndjson", in any letter
// case.
std::optional<FileFormat> FormatNamed(const std::string& name);

// Returns the format that the path's extension names, ignoring a final ".gz".
std::optional<FileFormat> FormatOfPath(const std::filesystem::path& path);

bool HasGzipName(const std::filesystem::path& path);

// Whether the format has named columns or keys, and so holds ids and payloads.
bool IsText(FileFormat format);

}  // namespace svgdb::client
