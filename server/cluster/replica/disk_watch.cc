#include "server/cluster/replica/disk_watch.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "absl/strings/str_cat.h"
#include "storage/files.h"

namespace svgdb::cluster {
namespace {

// Returns 0 or an errno.
int WriteAndSync(const std::filesystem::path& path) {
  const int descriptor = open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
  if (descriptor < 0) return errno;
  const int error = pwrite(descriptor, "\n", 1, 0) == 1 && fdatasync(descriptor) == 0 ? 0 : errno;
  close(descriptor);
  return error;
}

}  // namespace

absl::Status DiskWatch::Probe(absl::FunctionRef<void()> also) {
  MutexLock lock(mutex_);
  if (!trying_since_.has_value()) trying_since_ = Clock::now();
  lock.Unlock();
  const int error = WriteAndSync(path_);
  also();
  // A full disk counts as working. Moving its replicas away would empty it, and they would then be
  // moved back.
  const bool works =
      error == 0 || error == ENOSPC || error == EDQUOT || error == EMFILE || error == ENFILE;
  lock.Lock();
  if (works) trying_since_.reset();
  failure_ = works ? absl::OkStatus() : SystemError("write", path_, error);
  return failure_;
}

Clock::duration DiskWatch::silence() const {
  const MutexLock lock(mutex_);
  return trying_since_.has_value() ? Clock::now() - *trying_since_ : Clock::duration();
}

pb::DiskState DiskWatch::state() const {
  const Clock::duration waited = silence();
  if (waited < kDiskStalledAfter) return pb::DISK_STATE_UNSPECIFIED;
  return waited < node_timeout_ ? pb::DISK_STATE_STALLED : pb::DISK_STATE_FAILED;
}

std::string DiskWatch::problem() const {
  if (state() == pb::DISK_STATE_UNSPECIFIED) return "";
  const MutexLock lock(mutex_);
  if (!failure_.ok()) return absl::StrCat("the node's disk fails: ", failure_.message());
  return absl::StrCat("the node's disk hangs: a sync has taken over ", kDiskStalledAfter.count(),
                      " s");
}

}  // namespace svgdb::cluster
