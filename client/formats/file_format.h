#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace svgdb::client {

enum class FileFormat { kCsv, kTsv, kJsonLines, kNpy, kFvecs, kBvecs, kIdx };

inline constexpr char kFormatNames[] = "csv|tsv|jsonl|npy|fvecs|bvecs|idx";

// Takes one of kFormatNames or another extension in use for it, in any letter case.
std::optional<FileFormat> FormatNamed(const std::string& name);

// Goes by the extension, and looks past ".gz".
std::optional<FileFormat> FormatOfPath(const std::filesystem::path& path);

bool HasGzipName(const std::filesystem::path& path);

// Text formats hold ids and payloads. The others hold only vectors.
bool IsText(FileFormat format);

}  // namespace svgdb::client
