#include "client/formats/io/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <cstdio>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/file_format.h"

namespace svgdb::client {

bool IsStandardOutput(const std::filesystem::path& path) {
  struct stat file{};
  struct stat output{};
  return path == "-" || (stat(path.c_str(), &file) == 0 && fstat(STDOUT_FILENO, &output) == 0 &&
                         file.st_dev == output.st_dev && file.st_ino == output.st_ino);
}

absl::StatusOr<std::unique_ptr<OutputFile>> OutputFile::Create(const std::filesystem::path& path) {
  std::unique_ptr<OutputFile> file(new OutputFile());
  file->name_ = Printable(path.string());
  SVGDB_TRY(file->Open(path));
  // zlib's mode "T" writes the bytes uncompressed.
  file->stream_ = gzdopen(dup(file->descriptor_), HasGzipName(path) ? "wb" : "wbT");
  if (file->stream_ == nullptr) return file->SystemError();
  gzbuffer(file->stream_, 128U << 10U);
  return file;
}

absl::Status OutputFile::Open(const std::filesystem::path& path) {
  struct stat old{};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (IsStandardOutput(path)) {
    descriptor_ = dup(STDOUT_FILENO);
  } else if (exists && !S_ISREG(old.st_mode)) {
    descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else if (!exists || access(path.c_str(), W_OK) == 0) {
    // The path is resolved, so that a symbolic link keeps pointing at the file.
    std::error_code error;
    target_ = std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
    if (error) return Error("cannot write: " + error.message());
    for (int attempt = 1; descriptor_ < 0 && (attempt == 1 || errno == EEXIST); ++attempt) {
      const std::string partial = absl::StrCat(target_.string(), ".partial-", attempt);
      descriptor_ = open(partial.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                         exists ? old.st_mode & 0777U : 0666U);
      if (descriptor_ >= 0) partial_ = partial;
    }
  }
  return descriptor_ < 0 ? SystemError() : absl::OkStatus();
}

OutputFile::~OutputFile() {
  if (stream_ != nullptr) gzclose_w(stream_);
  if (descriptor_ >= 0) close(descriptor_);
  if (!partial_.empty()) unlink(partial_.c_str());
}

absl::Status OutputFile::Write(std::string_view bytes) {
  if (gzfwrite(bytes.data(), 1, bytes.size(), stream_) != bytes.size()) return SystemError();
  return absl::OkStatus();
}

absl::Status OutputFile::Defer(std::string_view bytes) {
  // The bytes are kept beside the target, since TMPDIR is often small or in memory.
  if (deferred_ == nullptr) deferred_ = OpenTemporaryFile(target_.parent_path());
  if (deferred_ == nullptr ||
      std::fwrite(bytes.data(), 1, bytes.size(), deferred_.get()) != bytes.size()) {
    return SystemError();
  }
  return absl::OkStatus();
}

absl::Status OutputFile::ReadDeferred(std::span<char> out) {
  const bool first = !std::exchange(reading_deferred_, true);
  if ((first && std::fseek(deferred_.get(), 0, SEEK_SET) != 0) ||
      std::fread(out.data(), 1, out.size(), deferred_.get()) != out.size()) {
    return SystemError();
  }
  return absl::OkStatus();
}

absl::Status OutputFile::Commit() {
  if (gzclose_w(std::exchange(stream_, nullptr)) != Z_OK) return SystemError();
  if (partial_.empty()) return absl::OkStatus();
  if (fsync(descriptor_) != 0 || std::rename(partial_.c_str(), target_.c_str()) != 0) {
    return SystemError();
  }
  partial_.clear();
  // Makes the new name survive a power cut, where the directory can be read and synced.
  const int directory = open((target_.parent_path() / ".").c_str(), O_RDONLY | O_CLOEXEC);
  if (directory >= 0) {
    fsync(directory);
    close(directory);
  }
  return absl::OkStatus();
}

absl::Status OutputFile::Error(const std::string& cause) const {
  return absl::InvalidArgumentError(absl::StrCat(name_, ": ", cause));
}

absl::Status OutputFile::SystemError() const {
  const int error = errno == 0 ? EIO : errno;
  return absl::ErrnoToStatus(error, absl::StrCat(name_, ": cannot write"));
}

}  // namespace svgdb::client
