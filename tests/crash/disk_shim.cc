// Preloaded into the real server, this stands between it and the file system. It records what each
// sync made durable, and injects faults. disk.py is the other half, and names $DISK_LEDGER:
//
//   fault     One byte, a Fault, which may change at any time.
//   journal   A line for each sync: "file INODE SIZE HEX" or "directory INODE NAME:INODE ...".
//   inodes/   A link to each file named there, which keeps its data and its number.

#include <dirent.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <mutex>
#include <string>

namespace {

enum class Fault : char { kNone, kFull, kWritesFail, kSyncsFail, kLogIsNeverSynced };

// Only files this small are overwritten in place, so the journal has their content.
constexpr off_t kSmallFileBytes = 64;
// Syncs are slow, so that most power cuts find bytes that are not synced yet.
constexpr useconds_t kSyncMicroseconds = 4000;

std::string InLedger(const std::string& name) { return std::getenv("DISK_LEDGER") + ("/" + name); }

std::string PathOf(int descriptor) { return "/proc/self/fd/" + std::to_string(descriptor); }

Fault CurrentFault() {
  static const auto* fault = static_cast<const volatile Fault*>(
      mmap(nullptr, 1, PROT_READ, MAP_SHARED, open(InLedger("fault").c_str(), O_RDONLY), 0));
  return *fault;
}

int Fail(int error) {
  errno = error;
  return -1;
}

void Record(const std::string& line) {
  static const int journal = open(InLedger("journal").c_str(), O_WRONLY | O_APPEND);
  const std::string text = line + '\n';
  if (syscall(SYS_write, journal, text.data(), text.size()) != std::ssize(text)) std::abort();
}

// Links the file into inodes/, and returns its inode number.
std::string Keep(int descriptor, const struct stat& status) {
  std::string inode = std::to_string(status.st_ino);
  linkat(AT_FDCWD, PathOf(descriptor).c_str(), AT_FDCWD, InLedger("inodes/" + inode).c_str(),
         AT_SYMLINK_FOLLOW);
  return inode;
}

std::string DescribeFile(int descriptor, const struct stat& status) {
  std::string line =
      "file " + Keep(descriptor, status) + " " + std::to_string(status.st_size) + " ";
  if (status.st_size > kSmallFileBytes) return line;
  const int reader = open(PathOf(descriptor).c_str(), O_RDONLY);
  std::array<unsigned char, kSmallFileBytes> bytes{};
  for (ssize_t i = 0, got = read(reader, bytes.data(), status.st_size); i < got; ++i)
    line += {"0123456789abcdef"[bytes[i] / 16], "0123456789abcdef"[bytes[i] % 16]};
  close(reader);
  return line;
}

std::string DescribeDirectory(int descriptor, const struct stat& status) {
  std::string line = "directory " + std::to_string(status.st_ino);
  DIR* listing = opendir(PathOf(descriptor).c_str());
  while (const dirent* entry = readdir(listing)) {
    const int child = openat(descriptor, entry->d_name, O_PATH);
    if (struct stat own{}; entry->d_name[0] != '.' && fstat(child, &own) == 0)
      line += std::string(" ") + entry->d_name + ":" + Keep(child, own);
    close(child);
  }
  closedir(listing);
  return line;
}

bool IsLog(int descriptor) {
  std::string path(4096, '\0');
  path.resize(readlink(PathOf(descriptor).c_str(), path.data(), path.size()));
  return path.ends_with(".log");
}

// A sync covers what was there when it began, and counts once it has ended.
int Sync(int call, int descriptor) {
  if (CurrentFault() == Fault::kSyncsFail) return Fail(EIO);
  if (CurrentFault() == Fault::kLogIsNeverSynced && IsLog(descriptor)) return 0;
  struct stat status{};
  if (fstat(descriptor, &status) != 0) return -1;
  static std::mutex listings_mutex;  // Keeps a later listing from being recorded first.
  std::unique_lock lock(listings_mutex, std::defer_lock);
  if (S_ISDIR(status.st_mode)) lock.lock();
  const std::string line = S_ISDIR(status.st_mode) ? DescribeDirectory(descriptor, status)
                                                   : DescribeFile(descriptor, status);
  usleep(kSyncMicroseconds);
  if (syscall(call, descriptor) != 0) return -1;
  Record(line);
  return 0;
}

// A write that fails leaves half of its bytes behind.
ssize_t Write(int call, int descriptor, const void* bytes, size_t size, off_t offset) {
  const Fault fault = CurrentFault();
  struct stat status{};
  if ((fault != Fault::kFull && fault != Fault::kWritesFail) || fstat(descriptor, &status) != 0 ||
      !S_ISREG(status.st_mode)) {
    return syscall(call, descriptor, bytes, size, offset);
  }
  if (call == SYS_write) syscall(call, descriptor, bytes, size / 2);
  return Fail(fault == Fault::kFull ? ENOSPC : EIO);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names.
extern "C" {

int fsync(int descriptor) { return Sync(SYS_fsync, descriptor); }

int fdatasync(int descriptor) { return Sync(SYS_fdatasync, descriptor); }

ssize_t write(int descriptor, const void* bytes, size_t size) {
  return Write(SYS_write, descriptor, bytes, size, 0);
}

ssize_t pwrite(int descriptor, const void* bytes, size_t size, off_t offset) {
  return Write(SYS_pwrite64, descriptor, bytes, size, offset);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
