// Preloaded into the real server, this holds syncs for as long as the file that $HUNG_DISK_FILE
// names exists. If that file has a word in it, it holds only those of paths that contain the word.

#include <sys/syscall.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

namespace {

constexpr useconds_t kPollMicroseconds = 20'000;

bool IsHeld(int descriptor) {
  const char* const switch_path = std::getenv("HUNG_DISK_FILE");
  std::ifstream switch_file(switch_path != nullptr ? switch_path : "");
  if (!switch_file) return false;
  std::string word;
  switch_file >> word;
  const auto path = std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor));
  return path.string().find(word) != std::string::npos;
}

int SyncOnceReleased(int call, int descriptor) {
  while (IsHeld(descriptor)) usleep(kPollMicroseconds);
  return static_cast<int>(syscall(call, descriptor));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names.
extern "C" {

int fsync(int descriptor) { return SyncOnceReleased(SYS_fsync, descriptor); }

int fdatasync(int descriptor) { return SyncOnceReleased(SYS_fdatasync, descriptor); }
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
