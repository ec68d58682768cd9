#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace svgdb::client {

enum class FileFormat { kCsv, kTsv, kJsonLines, kNpy, kFvecs, kBvecs, kIdx, kWordVectors };

// The formats that can be written, and those that can be read.
inline constexpr char kFormatNames[] = "csv|tsv|jsonl|npy|fvecs|bvecs|idx";
inline constexpr char kReadFormatNames[] = "csv|tsv|jsonl|json|npy|fvecs|bvecs|idx|word2vec";

// Takes one of kReadFormatNames or another extension in use for it, in any letter case.
std::optional<FileFormat> FormatNamed(const std::string& name);

// Goes by the extension, and looks past ".gz".
std::optional<FileFormat> FormatOfPath(const std::filesystem::path& path);

bool HasGzipName(const std::filesystem::path& path);

// Whether the format has named columns or keys, and so holds ids and payloads.
bool IsText(FileFormat format);

}  // namespace svgdb::client
