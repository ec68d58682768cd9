// Buffered reading of a file that may have unreadable sectors.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>

namespace svgdb::salvage {

// Reads parts of a file, and holds no descriptor between reads. Sectors that the disk cannot read
// come back as zeros, which fail their checksum like any other damage.
class FileWindow {
 public:
  explicit FileWindow(std::filesystem::path path) : path_(std::move(path)) {
    std::error_code error;
    const uint64_t size = std::filesystem::file_size(path_, error);
    size_ = error ? 0 : size;
  }

  const std::filesystem::path& path() const { return path_; }
  uint64_t size() const { return size_; }

  // Returns up to `bytes` bytes, fewer at the end of the file. They are valid until the next call.
  std::string_view At(uint64_t offset, size_t bytes) {
    bytes = std::min(bytes, size_ - offset);
    if (offset < start_ || offset + bytes > start_ + buffer_.size()) {
      Fill(offset, std::min(2 * bytes, size_ - offset));
    }
    return std::string_view(buffer_).substr(offset - start_, bytes);
  }

 private:
  void Fill(uint64_t offset, size_t bytes) {
    constexpr size_t kSectorBytes = 4096;
    start_ = offset;
    buffer_ = std::string(bytes, '\0');
    const int descriptor = open(path_.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return;
    for (size_t done = 0; done < bytes;) {
      const ssize_t got = pread(descriptor, &buffer_[done], bytes - done, offset + done);
      done += got > 0 ? got : kSectorBytes - (offset + done) % kSectorBytes;
    }
    close(descriptor);
  }

  std::filesystem::path path_;
  uint64_t size_;
  uint64_t start_ = 0;
  std::string buffer_;
};

}  // namespace svgdb::salvage
