// The local server of a directory, for --path.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace svgdb::cli {

// Holds a lease on the server, as docs/local.md describes.
class LocalServer {
 public:
  // Starts the server or joins it, and returns once it is ready.
  static absl::StatusOr<std::unique_ptr<LocalServer>> Join(const std::string& data_dir);

  LocalServer(const LocalServer&) = delete;
  LocalServer& operator=(const LocalServer&) = delete;
  // If there is no other client, waits until the server has stopped.
  ~LocalServer();

  // It is valid in this process, for as long as the object exists.
  std::string address() const;

 private:
  LocalServer() = default;

  int lease_ = -1;
  int socket_folder_ = -1;
};

}  // namespace svgdb::cli
