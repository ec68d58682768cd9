#include "server/local/site.h"

#include <spdlog/spdlog.h>
#include <sys/stat.h>

#include <csignal>
#include <cstdlib>

#include "core/base/sleep.h"
#include "core/base/status_macros.h"
#include "storage/files.h"

namespace svgdb::local {
namespace {

constexpr std::chrono::milliseconds kRemovalCheckPeriod(200);

bool IsRemoved(const std::string& path) {
  struct stat info{};
  return stat(path.c_str(), &info) != 0 ? errno == ENOENT : info.st_nlink == 0;
}

}  // namespace

Site::Site(std::unique_ptr<DataDir> dir, SocketFolder folder, Listeners listeners)
    : dir_(std::move(dir)),
      lock_(dup(dir_->descriptor())),
      folder_(std::move(folder)),
      listeners_(std::move(listeners)),
      leases_([] { kill(getpid(), SIGTERM); }) {}

absl::StatusOr<std::unique_ptr<Site>> Site::Create(std::unique_ptr<DataDir> dir) {
  absl::Status failure;
  for (const std::filesystem::path& place : SocketFolder::PlacesFor(dir->path())) {
    absl::StatusOr<SocketFolder> folder = SocketFolder::Create(place);
    absl::StatusOr<Listeners> listeners = folder.ok() ? Listen(*folder) : folder.status();
    if (listeners.ok()) {
      return std::unique_ptr<Site>(
          new Site(std::move(dir), *std::move(folder), *std::move(listeners)));
    }
    failure.Update(listeners.status());
  }
  failure.Update(SystemError("open the data directory", dir->path(), ENOENT));
  return failure;
}

absl::StatusOr<Site::Listeners> Site::Listen(const SocketFolder& folder) {
  Listeners listeners;
  SVGDB_ASSIGN_OR_RETURN(listeners.calls, folder.Listen(kCallSocket));
  SVGDB_ASSIGN_OR_RETURN(listeners.grpc, folder.Listen(kGrpcSocket));
  SVGDB_ASSIGN_OR_RETURN(listeners.console, folder.Listen(kConsoleSocket));
  SVGDB_ASSIGN_OR_RETURN(listeners.leases, folder.Listen(kLeaseSocket));
  return listeners;
}

absl::Status Site::Start() {
  SVGDB_RETURN_IF_ERROR(dir_->MakeWorkingDirectory());
  lease_port_ = Port::Adopt(std::move(listeners_.leases));
  lease_port_->Start([this](int /*listener*/, int socket) { leases_.Adopt(UniqueFd(socket)); });
  watcher_ =
      std::jthread([socket = folder_.ShortPathOf(kLeaseSocket)](const std::stop_token& stop) {
        while (SleepUnlessStopped(kRemovalCheckPeriod, stop)) {
          if (!IsRemoved(socket) && !IsRemoved(".")) continue;
          // Every acknowledged write is on disk, and an orderly stop would write into an emptied
          // directory.
          spdlog::warn("stopping, because the directory or its socket has been removed");
          std::_Exit(1);
        }
      });
  return absl::OkStatus();
}

void Site::Close() {
  watcher_ = {};
  folder_.RemoveSockets();
}

}  // namespace svgdb::local
