#include "server/local/launcher.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <array>
#include <chrono>
#include <climits>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "storage/files.h"

namespace svgdb::local {
namespace {

// A local server holds its directory without a socket only for an instant, as it starts or ends.
// Whatever holds it this long is another kind of server.
constexpr std::chrono::seconds kMaxLockedWithoutSocket(3);
constexpr std::chrono::milliseconds kPauseBetweenAttempts(5);

// Points the standard streams away from the client, which reads them to their end.
void RedirectStreams(const SocketFolder& folder) {
  const std::string path = folder.ShortPathOf(kLogFile);
  std::rename(path.c_str(), (path + ".old").c_str());
  const UniqueFd nothing(open("/dev/null", O_RDWR));
  const UniqueFd log(open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND, S_IRUSR | S_IWUSR));
  dup2(nothing.get(), STDIN_FILENO);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO})
    dup2((log.is_open() ? log : nothing).get(), stream);
}

// A failure goes to `report` as well as to the log, for which the disk may have no room.
[[noreturn]] void BecomeServer(Site& site, const UniqueFd& report,
                               absl::FunctionRef<absl::Status(Site&)> serve) {
  setsid();  // Keeps away the signals of the client's terminal.
  RedirectStreams(site.folder());
  const absl::Status status = serve(site);
  if (!status.ok()) {
    const std::string reason(status.message());
    spdlog::error("{}", reason);
    send(report.get(), reason.data(), reason.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
  }
  site.Close();
  std::_Exit(static_cast<int>(status.code()));
}

// Waits for a server that did not become ready, and returns why.
absl::Status ReasonOfEnd(pid_t server, const UniqueFd& report, const std::filesystem::path& log) {
  int end = 0;
  waitpid(server, &end, 0);
  std::array<char, 2 * PATH_MAX> reason{};
  const ssize_t size = recv(report.get(), reason.data(), reason.size(), MSG_DONTWAIT);
  if (WIFEXITED(end) && size > 0)
    return {static_cast<absl::StatusCode>(WEXITSTATUS(end)), std::string(reason.data(), size)};
  return absl::InternalError(absl::StrCat(
      "the server ended while it started (",
      WIFSIGNALED(end) ? strsignal(WTERMSIG(end)) : "it was stopped", "); see ", log.string()));
}

absl::StatusOr<std::filesystem::path> StartServer(std::unique_ptr<DataDir> dir,
                                                  absl::FunctionRef<absl::Status(Site&)> serve) {
  SVGDB_ASSIGN_OR_RETURN(std::unique_ptr<Site> site, Site::Create(std::move(dir)));
  std::filesystem::path folder = site->folder().path();
  // The lease waits in the socket's queue, so the server is never without a client.
  const UniqueFd connection = site->folder().Connect(kLeaseSocket);
  std::array<int, 2> ends{};
  if (!OfferLease(connection, STDIN_FILENO) ||
      socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    return SystemError("connect to", folder / kLeaseSocket);
  const UniqueFd launchers_end(ends[0]);
  const UniqueFd servers_end(ends[1]);
  const pid_t server = fork();
  if (server < 0) return SystemError("start a process for", folder.parent_path());
  if (server == 0) BecomeServer(*site, servers_end, serve);
  site.reset();
  if (AwaitAcceptance(connection)) return folder;
  return ReasonOfEnd(server, launchers_end, folder / kLogFile);
}

absl::StatusOr<std::filesystem::path> FindServer(const std::filesystem::path& data_dir,
                                                 absl::FunctionRef<absl::Status(Site&)> serve) {
  using Clock = std::chrono::steady_clock;
  for (auto last_seen = Clock::now();; std::this_thread::sleep_for(kPauseBetweenAttempts)) {
    for (const std::filesystem::path& place : SocketFolder::PlacesFor(data_dir)) {
      const absl::StatusOr<SocketFolder> folder = SocketFolder::Open(place);
      const UniqueFd connection = folder.ok() ? folder->Connect(kLeaseSocket) : UniqueFd();
      if (!connection.is_open()) continue;
      if (OfferLease(connection, STDIN_FILENO) && AwaitAcceptance(connection)) return place;
      last_seen = Clock::now();
    }
    // Of several clients that find no server, the one that gets the lock starts it.
    absl::StatusOr<std::unique_ptr<DataDir>> dir = DataDir::Lock(data_dir, /*create=*/true);
    if (dir.ok()) return StartServer(*std::move(dir), serve);
    const bool is_held = access((data_dir / ".").c_str(), R_OK) == 0;
    if (!is_held || Clock::now() > last_seen + kMaxLockedWithoutSocket) return dir.status();
  }
}

}  // namespace

absl::Status JoinOrStart(const std::string& data_dir,
                         absl::FunctionRef<absl::Status(Site&)> serve) {
  if (struct stat input{}; fstat(STDIN_FILENO, &input) != 0 || !S_ISSOCK(input.st_mode)) {
    return absl::InvalidArgumentError(
        "--local needs a socket as its standard input; use Client.local, or svgdb --path");
  }
  // The server outlives its first client, so it must not hold that client's files.
  closefrom(STDERR_FILENO + 1);
  std::signal(SIGCHLD, SIG_DFL);
  SVGDB_ASSIGN_OR_RETURN(const std::filesystem::path folder, FindServer(data_dir, serve));
  absl::PrintF("%s\n", folder.string());
  return absl::OkStatus();
}

}  // namespace svgdb::local
