#include "client/cli/local_server.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"

namespace svgdb::cli {
namespace {

absl::Status LaunchError(const std::string& action, int error = errno) {
  return absl::FailedPreconditionError(
      absl::StrCat("cannot ", action, ": ", std::generic_category().message(error)));
}

// Prefers the server that was installed with this program to one on the PATH.
std::string FindServerProgram() {
  std::error_code error;
  const auto beside =
      std::filesystem::read_symlink("/proc/self/exe", error).replace_filename("svgdb-server");
  return std::filesystem::exists(beside, error) ? beside : beside.filename();
}

// Runs svgdb-server --local, and returns the line that it prints.
absl::StatusOr<std::string> RunLauncher(const std::string& data_dir, int lease) {
  std::array<int, 2> output{};
  if (pipe2(output.data(), O_CLOEXEC) != 0) return LaunchError("make a pipe");
  posix_spawn_file_actions_t streams;
  posix_spawn_file_actions_init(&streams);
  posix_spawn_file_actions_adddup2(&streams, lease, STDIN_FILENO);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO})
    posix_spawn_file_actions_adddup2(&streams, output[1], stream);
  std::array<std::string, 3> words = {FindServerProgram(), "--local", "--data-dir=" + data_dir};
  const std::array<char*, 4> command = {words[0].data(), words[1].data(), words[2].data(), nullptr};
  std::signal(SIGCHLD, SIG_DFL);  // If it were ignored, there would be no exit code.
  pid_t launcher = 0;
  const int error = posix_spawnp(&launcher, command[0], &streams, nullptr, command.data(), environ);
  posix_spawn_file_actions_destroy(&streams);
  close(output[1]);

  std::string printed;
  std::array<char, 4096> block{};
  for (ssize_t size = 0; (size = read(output[0], block.data(), block.size())) > 0;)
    printed.append(block.data(), size);
  close(output[0]);
  if (error != 0) return LaunchError("run svgdb-server, which --path needs", error);
  int end = 0;
  waitpid(launcher, &end, 0);
  if (printed.ends_with('\n')) printed.pop_back();
  if (end == 0) return printed;
  return absl::FailedPreconditionError(absl::StrCat("cannot serve ", data_dir, ": ", printed));
}

}  // namespace

absl::StatusOr<std::unique_ptr<LocalServer>> LocalServer::Join(const std::string& data_dir) {
  std::array<int, 2> lease{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, lease.data()) != 0)
    return LaunchError("make a socket");
  std::unique_ptr<LocalServer> server(new LocalServer);
  server->lease_ = lease[0];
  const absl::StatusOr<std::string> folder = RunLauncher(data_dir, lease[1]);
  close(lease[1]);
  SVGDB_TRY(folder.status());
  server->socket_folder_ = open(folder->c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC);
  if (server->socket_folder_ < 0) return LaunchError("open " + *folder);
  return server;
}

LocalServer::~LocalServer() {
  char byte = 0;
  if (send(lease_, &byte, 1, MSG_NOSIGNAL) == 1) recv(lease_, &byte, 1, 0);
  close(lease_);
  if (socket_folder_ >= 0) close(socket_folder_);
}

// The real path may be too long for a socket's address.
std::string LocalServer::address() const {
  return absl::StrCat("unix:/proc/self/fd/", socket_folder_, "/grpc");
}

}  // namespace svgdb::cli
