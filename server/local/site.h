// What a local server has in place of ports: a locked directory, its sockets and its leases.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "server/local/leases.h"
#include "server/local/socket_folder.h"
#include "server/net/port.h"
#include "storage/data_dir.h"

namespace svgdb::local {

// Once Start() has been called, the object must last as long as the process.
class Site {
 public:
  // Listens in the first place that works. No thread starts, so the process may still fork.
  static absl::StatusOr<std::unique_ptr<Site>> Create(std::unique_ptr<DataDir> dir);

  const SocketFolder& folder() const { return folder_; }
  Leases& leases() { return leases_; }

  // Each can be taken once.
  std::unique_ptr<DataDir> TakeDataDir() { return std::move(dir_); }
  UniqueFd TakeGrpcListener() { return std::move(listeners_.grpc); }
  UniqueFd TakeCallListener() { return std::move(listeners_.calls); }
  UniqueFd TakeConsoleListener() { return std::move(listeners_.console); }

  // Makes the data directory the working directory, and starts to take leases. From then on the
  // process gets SIGTERM when its last client has gone, and ends at once if the directory is
  // removed.
  absl::Status Start();

  // Removes the sockets, which would trip up programs that copy the directory. Call it only while
  // the directory is locked, or they could be those of the next server.
  void Close();

 private:
  struct Listeners {
    UniqueFd leases;
    UniqueFd calls;
    UniqueFd grpc;
    UniqueFd console;
  };

  Site(std::unique_ptr<DataDir> dir, SocketFolder folder, Listeners listeners);

  static absl::StatusOr<Listeners> Listen(const SocketFolder& folder);

  std::unique_ptr<DataDir> dir_;
  // Keeps the directory locked after a server that failed has closed its store.
  const UniqueFd lock_;
  const SocketFolder folder_;
  Listeners listeners_;
  Leases leases_;
  std::unique_ptr<Port> lease_port_;
  std::jthread watcher_;
};

}  // namespace svgdb::local
