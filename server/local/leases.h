// Keeps a local server running for as long as it has clients.
//
// A lease is a pair of connected sockets, of which a client holds one and the server the other. The
// kernel closes the client's however the client ends. A client that leaves on purpose sends a byte
// first, and then waits for the server to close its end.
#pragma once

#include <functional>
#include <vector>

#include "core/base/mutex.h"
#include "server/net/unique_fd.h"

namespace svgdb::local {

// Sends the server's end of a lease over a connection to kLeaseSocket.
bool OfferLease(const UniqueFd& connection, int lease);
// Waits until the server is ready. Returns false if it ends instead.
bool AwaitAcceptance(const UniqueFd& connection);

// Thread-safe. Each lease has a thread that is never joined, so the object must last as long as the
// process.
class Leases {
 public:
  // `stop` is called once, when the last client has gone.
  explicit Leases(std::function<void()> stop) : stop_(std::move(stop)) {}

  // Takes the lease that comes over a new connection.
  void Adopt(UniqueFd connection);
  // Accepts the offers so far, and from now on each as it comes.
  void MarkReady();
  // Leaves later offers unanswered. Their clients start a new server once this one has ended.
  void MarkStopping();

 private:
  void Hold(UniqueFd connection);

  const std::function<void()> stop_;
  Mutex mutex_;
  size_t clients_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_ready_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  // Sockets whose other ends wait for the server to become ready, or to end.
  std::vector<UniqueFd> waiting_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::local
