#include "client/formats/io/input_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/io/temporary_file.h"

namespace svgdb::client {
namespace {

constexpr size_t kBufferBytes = 128U << 10U;

}  // namespace

void InputFile::Closer::operator()(gzFile_s* stream) const { gzclose_r(stream); }

absl::StatusOr<InputFile> InputFile::Open(const std::filesystem::path& path) {
  InputFile file;
  file.name_ = Printable(path.string());
  SVGDB_TRY(file.Adopt(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)));
  file.gzipped_ = gzdirect(file.stream_.get()) == 0;
  return file;
}

absl::Status InputFile::Adopt(int descriptor) {
  if (descriptor < 0) return SystemError("cannot open");
  stream_.reset(gzdopen(descriptor, "rb"));
  if (stream_ == nullptr) {
    close(descriptor);
    return Error("out of memory");
  }
  gzbuffer(stream_.get(), kBufferBytes);
  descriptor_ = descriptor;
  position_ = 0;
  peeked_.clear();
  struct stat info{};
  if (fstat(descriptor, &info) != 0) return SystemError("cannot open");
  if (S_ISDIR(info.st_mode)) return Error("this is a directory; name a file");
  if (S_ISREG(info.st_mode)) file_bytes_ = info.st_size;
  return absl::OkStatus();
}

absl::StatusOr<std::string> InputFile::Peek(size_t bytes) {
  std::string start(bytes, '\0');
  SVGDB_TRY_ASSIGN(const size_t got, Read(start));
  start.resize(got);
  peeked_ = start;
  position_ = 0;
  return start;
}

absl::StatusOr<size_t> InputFile::Read(std::span<char> out, std::optional<uint64_t> row) {
  size_t got = position_ < peeked_.size() ? peeked_.copy(out.data(), out.size(), position_) : 0;
  got += gzfread(out.data() + got, 1, out.size() - got, stream_.get());
  position_ += got;
  if (got == out.size()) return got;

  int code = Z_OK;
  gzerror(stream_.get(), &code);
  if (code == Z_OK) return got;
  if (code == Z_ERRNO) return SystemError("cannot read");
  if (code == Z_BUF_ERROR) return Error("the gzip data is cut short", row);
  return Error(
      row ? "the gzip data is damaged, here or in any earlier row" : "the gzip data is damaged",
      row);
}

absl::StatusOr<std::string> InputFile::ReadHeader(size_t bytes) {
  std::string header(bytes, '\0');
  SVGDB_TRY_ASSIGN(const size_t got, Read(header));
  if (got < bytes) return Error("the file is cut short inside its header");
  return header;
}

std::optional<uint64_t> InputFile::RemainingBytes() const {
  if (gzipped_ || !file_bytes_) return std::nullopt;
  return *file_bytes_ - std::min(position_, *file_bytes_);
}

std::optional<double> InputFile::Progress() const {
  if (file_bytes_.value_or(0) == 0) return std::nullopt;
  const double done = gzipped_ ? gzoffset(stream_.get()) : position_;
  return std::min(1.0, done / *file_bytes_);
}

absl::Status InputFile::MakeSeekable(uint64_t max_bytes) {
  if (RemainingBytes()) return absl::OkStatus();
  const std::string action = "cannot unpack to a temporary file (TMPDIR chooses where)";
  const auto copy = OpenTemporaryFile();
  if (copy == nullptr) return SystemError(action);
  std::string buffer(kBufferBytes, '\0');
  while (max_bytes > 0) {
    SVGDB_TRY_ASSIGN(const size_t got,
                     Read({buffer.data(), std::min<uint64_t>(buffer.size(), max_bytes)}));
    if (got == 0) break;
    if (std::fwrite(buffer.data(), 1, got, copy.get()) != got) return SystemError(action);
    max_bytes -= got;
  }
  if (std::fflush(copy.get()) != 0) return SystemError(action);
  gzipped_ = false;
  return Adopt(dup(fileno(copy.get())));
}

absl::Status InputFile::ReadAhead(uint64_t offset, std::span<char> out) const {
  while (!out.empty()) {
    const ssize_t got = pread(descriptor_, out.data(), out.size(), position_ + offset);
    if (got < 0) return SystemError("cannot read");
    if (got == 0) return Error("the file shrank while it was read");
    out = out.subspan(got);
    offset += got;
  }
  return absl::OkStatus();
}

absl::Status InputFile::Error(const std::string& cause, std::optional<uint64_t> row) const {
  return absl::InvalidArgumentError(
      absl::StrCat(name_, ": ", row ? absl::StrCat("row ", *row, ": ") : "", cause));
}

absl::Status InputFile::SystemError(const std::string& action) const {
  const int error = errno;
  return absl::ErrnoToStatus(error, absl::StrCat(name_, ": ", action));
}

}  // namespace svgdb::client
