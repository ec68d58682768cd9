// Serves the RPCs with one request and one reply over a Unix socket, without gRPC, whose two ends
// together take longer than a search does. docs/local.md gives the format.
#pragma once

#include <condition_variable>
#include <memory>
#include <set>

#include "core/base/mutex.h"
#include "server/grpc/grpc_exchange.h"
#include "server/net/port.h"

namespace svgdb::local {

// A connection has a thread, and carries one call at a time. A client cancels a call by closing it.
class CallServer {
 public:
  // `handlers` and `guards` must outlive the object.
  CallServer(UniqueFd listener, api::Handlers& handlers, const GrpcGuards& guards);
  // Cancels the calls in progress, and waits for them to return.
  ~CallServer();

 private:
  void Adopt(int socket);
  void Serve(int socket);

  api::Handlers& handlers_;
  const GrpcGuards& guards_;
  std::unique_ptr<Port> port_;

  Mutex mutex_;
  std::set<int> connections_ ABSL_GUARDED_BY(mutex_);
  std::condition_variable connection_ended_;
};

}  // namespace svgdb::local
