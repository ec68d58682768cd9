#include "server/local/socket_folder.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <climits>

#include "absl/strings/str_cat.h"
#include "storage/files.h"

namespace svgdb::local {
namespace {

UniqueFd OpenFolder(const std::filesystem::path& path) {
  return UniqueFd(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

// Calls bind() or connect(), and returns whether that worked.
template <typename Function>
bool WithAddress(Function function, const UniqueFd& socket, const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  path.copy(address.sun_path, sizeof(address.sun_path) - 1);
  return function(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0;
}

}  // namespace

std::vector<std::filesystem::path> SocketFolder::PlacesFor(const std::filesystem::path& data_dir) {
  struct stat info{};
  if (stat(data_dir.c_str(), &info) != 0) return {};
  // $TMPDIR is of no use here, since the clients of one directory may disagree about it.
  return {data_dir / "local-server",
          absl::StrCat("/tmp/svgdb-", geteuid(), "-", info.st_dev, "-", info.st_ino)};
}

absl::StatusOr<SocketFolder> SocketFolder::Open(const std::filesystem::path& path) {
  UniqueFd folder = OpenFolder(path);
  struct stat info{};
  if (!folder.is_open() || fstat(folder.get(), &info) != 0) return SystemError("open", path);
  if (info.st_uid != geteuid() || (info.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
    return absl::FailedPreconditionError(
        absl::StrCat("cannot keep other users out of ", path.string()));
  }
  return SocketFolder(path, std::move(folder));
}

absl::StatusOr<SocketFolder> SocketFolder::Create(const std::filesystem::path& path) {
  if (mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST) return SystemError("create", path);
  // An archive or a copy may have lost the permissions.
  const UniqueFd folder = OpenFolder(path);
  if (struct stat info{};
      folder.is_open() && fstat(folder.get(), &info) == 0 && info.st_uid == geteuid())
    fchmod(folder.get(), S_IRWXU);
  return Open(path);
}

std::string SocketFolder::ShortPathOf(const std::string& name) const {
  return absl::StrCat("/proc/self/fd/", folder_.get(), "/", name);
}

absl::StatusOr<UniqueFd> SocketFolder::Listen(const char* name) const {
  const std::string path = ShortPathOf(name);
  unlink(path.c_str());
  UniqueFd listener(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!listener.is_open() || !WithAddress(bind, listener, path) ||
      chmod(path.c_str(), S_IRUSR | S_IWUSR) != 0 || listen(listener.get(), INT_MAX) != 0)
    return SystemError("listen on", path_ / name);
  return listener;
}

UniqueFd SocketFolder::Connect(const char* name) const {
  UniqueFd connection(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  return WithAddress(connect, connection, ShortPathOf(name)) ? std::move(connection) : UniqueFd();
}

void SocketFolder::RemoveSockets() const {
  for (const char* name : {kCallSocket, kConsoleSocket, kGrpcSocket, kLeaseSocket})
    unlink(ShortPathOf(name).c_str());
}

}  // namespace svgdb::local
