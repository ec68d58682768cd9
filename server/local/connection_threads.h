// Gives a thread to each connection of a Unix socket.
#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <set>

#include "core/base/mutex.h"
#include "server/net/port.h"

namespace svgdb::local {

class ConnectionThreads {
 public:
  // It borrows a blocking socket, and must return once that has been shut down.
  using Serve = std::function<void(int socket)>;

  ConnectionThreads(UniqueFd listener, Serve serve);
  // Shuts the connections down, and waits for their threads.
  ~ConnectionThreads();

 private:
  void Adopt(int socket);
  void Run(int socket);

  const Serve serve_;
  std::unique_ptr<Port> port_;

  Mutex mutex_;
  std::set<int> connections_ ABSL_GUARDED_BY(mutex_);
  std::condition_variable connection_ended_;
};

}  // namespace svgdb::local
