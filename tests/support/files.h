// Looking at, and damaging, a data directory.
#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

namespace svgdb::testing {

// Returns the files oldest first, since RocksDB numbers its files.
inline std::vector<std::filesystem::path> FilesEndingIn(const std::filesystem::path& dir,
                                                        const std::string& suffix) {
  std::vector<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(dir)) {
    if (entry.is_regular_file() && entry.path().string().ends_with(suffix))
      files.push_back(entry.path());
  }
  std::ranges::sort(files);
  return files;
}

// Returns the total size of the files, and tolerates files that vanish meanwhile.
inline uint64_t BytesIn(const std::filesystem::path& dir) {
  uint64_t bytes = 0;
  for (const auto& file : FilesEndingIn(dir, "")) {
    std::error_code error;
    const uint64_t size = std::filesystem::file_size(file, error);
    if (!error) bytes += size;
  }
  return bytes;
}

inline void FlipMiddleByte(const std::filesystem::path& path) {
  const auto middle = static_cast<std::streamoff>(std::filesystem::file_size(path) / 2);
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  const int byte = file.seekg(middle).get();
  file.seekp(middle).put(static_cast<char>(~byte));
}

}  // namespace svgdb::testing
