// The folder that holds a local server's sockets and its log. Only its owner can enter it.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/net/unique_fd.h"

namespace svgdb::local {

// The names in the folder. Clients of other releases rely on them; see docs/local.md.
inline constexpr char kLeaseSocket[] = "leases";
inline constexpr char kCallSocket[] = "calls";
inline constexpr char kGrpcSocket[] = "grpc";
inline constexpr char kConsoleSocket[] = "console";
inline constexpr char kLogFile[] = "log";

class SocketFolder {
 public:
  // Where the folder of a data directory may be, best first. The second place is in /tmp, for file
  // systems that have no sockets or no permissions, such as a Windows drive under WSL.
  static std::vector<std::filesystem::path> PlacesFor(const std::filesystem::path& data_dir);

  // Fails unless the folder exists, belongs to this user and is closed to all others.
  static absl::StatusOr<SocketFolder> Open(const std::filesystem::path& path);
  // Creates the folder or mends its permissions, and then opens it.
  static absl::StatusOr<SocketFolder> Create(const std::filesystem::path& path);

  const std::filesystem::path& path() const { return path_; }

  // A path of the entry that is valid in this process. It is short enough for a socket's address,
  // and stays right if the folder is moved.
  std::string ShortPathOf(const std::string& name) const;

  // Returns a non-blocking socket, in place of any that a dead server has left.
  absl::StatusOr<UniqueFd> Listen(const char* name) const;
  // Returns a blocking socket, which is not open if nobody listens.
  UniqueFd Connect(const char* name) const;
  void RemoveSockets() const;

 private:
  SocketFolder(std::filesystem::path path, UniqueFd folder)
      : path_(std::move(path)), folder_(std::move(folder)) {}

  std::filesystem::path path_;
  UniqueFd folder_;
};

}  // namespace svgdb::local
